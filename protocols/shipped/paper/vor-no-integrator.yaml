name: vor-no-integrator
description: The head swings by 15° at 0.1 Hz in the light, without a neural integrator.
model: {alpha_x: 0}
blocks:
  - trials:
      - name: vor-no-integrator
        segments:
          - duration_s: 20
            head: {kind: sine, amplitude_deg: 15, frequency_hz: 0.1}
