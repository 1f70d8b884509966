name: fel-sines
description: A sum of four sines, for the internal model and feedback error learning.
instructions: Follow the dot with your eyes.
model: {kind: internal}
rivals: {fel: {kind: fel}}
blocks:
  - trials:
      - name: fel-sines
        segments:
          - duration_s: 60
            motion:
              kind: sines
              components:
                - {amplitude_deg: 6.94, frequency_hz: 0.214}
                - {amplitude_deg: 2.86, frequency_hz: 0.519}
                - {amplitude_deg: 2.11, frequency_hz: 0.702}
                - {amplitude_deg: 1.57, frequency_hz: 0.946}
