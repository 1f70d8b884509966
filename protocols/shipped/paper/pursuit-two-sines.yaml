name: pursuit-two-sines
description: The target is a sum of two sines, at 0.22 and 1.25 Hz.
instructions: Follow the dot with your eyes.
blocks:
  - trials:
      - name: pursuit-two-sines
        segments:
          - duration_s: 18
            motion:
              kind: sines
              components:
                - {amplitude_deg: 4.85, frequency_hz: 0.22}
                - {amplitude_deg: 0.853, frequency_hz: 1.25}
