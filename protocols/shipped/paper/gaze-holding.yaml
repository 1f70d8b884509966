name: gaze-holding
description: The target stands at 5°, 10° and 15°, for 15 s each.
instructions: Keep your eyes on the dot.
initial: {eye_deg: 0}
blocks:
  - trials:
      - name: gaze-holding
        segments:
          - duration_s: 15
            motion: {kind: hold, position_deg: 5}
          - duration_s: 15
            motion: {kind: hold, position_deg: 10}
          - duration_s: 15
            motion: {kind: hold, position_deg: 15}
