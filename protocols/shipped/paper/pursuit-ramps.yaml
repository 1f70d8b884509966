name: pursuit-ramps
description: The target sets off at 5, 10, 20 or 30°/s.
blocks:
  - trials:
      - name: ramp
        vary: {speed: [5, 10, 20, 30]}
        segments:
          - duration_s: 4
            motion: {kind: ramp, velocity_deg_s: $speed}
