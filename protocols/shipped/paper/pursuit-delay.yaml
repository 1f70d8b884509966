name: pursuit-delay
description: A 10° sine at 0.1 Hz, with K_e = 8 and the retinal error 107 ms late.
instructions: Follow the dot with your eyes.
model: {k_e: 8, delay_s: 0.107}
blocks:
  - trials:
      - name: pursuit-delay
        segments:
          - duration_s: 100
            motion: {kind: sine, amplitude_deg: 10, frequency_hz: 0.1}
