name: pursuit-four-sines
description: The target is a sum of four sines, from 0.21 to 0.95 Hz.
instructions: Follow the dot with your eyes.
blocks:
  - trials:
      - name: pursuit-four-sines
        segments:
          - duration_s: 18
            motion:
              kind: sines
              components:
                - {amplitude_deg: 6.94, frequency_hz: 0.214}
                - {amplitude_deg: 2.86, frequency_hz: 0.519}
                - {amplitude_deg: 2.11, frequency_hz: 0.702}
                - {amplitude_deg: 1.57, frequency_hz: 0.946}
