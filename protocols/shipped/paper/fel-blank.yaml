name: fel-blank
description: A learnt sine is hidden for half a cycle, for both models.
instructions: Follow the dot with your eyes. If it goes out, keep following where it would be.
model: {kind: internal}
rivals: {fel: {kind: fel}}
blocks:
  - trials:
      - name: fel-blank
        segments:
          - duration_s: 30
            motion: {kind: sine, amplitude_deg: 10, frequency_hz: 0.2}
          - duration_s: 2.5
            view: blank
          - duration_s: 5
