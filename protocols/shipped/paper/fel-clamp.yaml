name: fel-clamp
description: A learnt sine is clamped for half a cycle, for both models.
instructions: Follow the dot with your eyes.
model: {kind: internal}
rivals: {fel: {kind: fel}}
blocks:
  - trials:
      - name: fel-clamp
        segments:
          - duration_s: 28.75
            motion: {kind: sine, amplitude_deg: 10, frequency_hz: 0.2}
          - duration_s: 2.5
            view: clamp
            clamp: {release: plan}
          - duration_s: 5
