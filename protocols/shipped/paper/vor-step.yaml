name: vor-step
description: The head suddenly turns at −30°/s, under three VOR gains.
blocks:
  - trials:
      - name: step
        vary: {alpha_h: [0.3, 0.5, 0.8]}
        model: {alpha_h: $alpha_h}
        segments:
          - duration_s: 1
          - duration_s: 4
            head: {kind: ramp, velocity_deg_s: -30}
