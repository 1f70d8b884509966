name: target-stop
description: A 10°/s ramp that stops after 2 s.
instructions: Follow the dot with your eyes.
blocks:
  - trials:
      - name: target-stop
        segments:
          - duration_s: 2
            motion: {kind: ramp, velocity_deg_s: 10}
          - duration_s: 10
            motion: {kind: hold}
