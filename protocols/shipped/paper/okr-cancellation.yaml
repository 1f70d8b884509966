name: okr-cancellation
description: A striped drum swings behind a still target.
instructions: Keep your eyes on the red dot.
target: {color: red}
initial: {eye_deg: -10}
blocks:
  - trials:
      - name: okr-cancellation
        segments:
          - duration_s: 30
            motion: {kind: hold, position_deg: 0}
            surround: {kind: stripes, motion: {kind: sine, amplitude_deg: 15, frequency_hz: 0.2}}
