name: okr-conflict
description: The drum turns with the head for 15 s, then stands still.
model: {alpha_h: 0.9}
blocks:
  - trials:
      - name: okr-conflict
        segments:
          - duration_s: 15
            head: {kind: sine, amplitude_deg: 15, frequency_hz: 0.2}
            motion: {kind: sine, amplitude_deg: 15, frequency_hz: 0.2}
            surround: {kind: stripes}
          - duration_s: 15
            motion: {kind: hold, position_deg: 0}
            surround: {kind: stripes}
