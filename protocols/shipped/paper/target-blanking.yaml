name: target-blanking
description: A 5°/s ramp, with the target hidden from 5 s to 6 s.
instructions: Follow the dot with your eyes. If it goes out, keep following where it would be.
blocks:
  - trials:
      - name: target-blanking
        segments:
          - duration_s: 5
            motion: {kind: ramp, velocity_deg_s: 5, position_deg: -20}
          - duration_s: 1
            view: blank
          - duration_s: 2
