name: pursuit-sine
description: The target swings by 15° at 0.1 Hz, then 0.2 Hz.
instructions: Follow the dot with your eyes.
initial: {eye_deg: -10, estimate_deg: 0}
blocks:
  - trials:
      - name: pursuit-sine
        segments:
          - duration_s: 10
            motion: {kind: sine, amplitude_deg: 15, frequency_hz: 0.1}
          - duration_s: 10
            motion: {kind: sine, amplitude_deg: 15, frequency_hz: 0.2}
