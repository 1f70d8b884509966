name: error-clamp
description: A 10°/s ramp, with the retinal error clamped at 0 from 5 s to 6 s.
blocks:
  - trials:
      - name: error-clamp
        segments:
          - duration_s: 5
            motion: {kind: ramp, velocity_deg_s: 10}
          - duration_s: 1
            view: clamp
            clamp: {release: plan}
          - duration_s: 4
