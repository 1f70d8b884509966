name: vor-gain
description: The head swings at 0.2 Hz while the brainstem's VOR gain is 2, then −1.
blocks:
  - trials:
      - name: vor-gain
        segments:
          - duration_s: 15
            head: {kind: sine, amplitude_deg: 15, frequency_hz: 0.2}
            model: {alpha_h: 2}
          - duration_s: 15
            model: {alpha_h: -1}
