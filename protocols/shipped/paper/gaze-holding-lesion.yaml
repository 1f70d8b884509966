name: gaze-holding-lesion
description: The eye starts on a target at 5°, 10° or 15°, without a cerebellum.
instructions: Keep your eyes on the dot.
model: {cerebellum: false}
blocks:
  - trials:
      - name: hold
        vary: {position: [5, 10, 15]}
        segments:
          - duration_s: 15
            motion: {kind: hold, position_deg: $position}
