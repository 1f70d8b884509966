name: adaptive
model: {kind: internal_slip}
fit: {every: 2, free: [pursuit_gain]}
blocks:
  - order: adaptive
    count: 4
    trials:
      - vary: {direction: [0, 90]}
        draw: {speed: {uniform: [6, 8]}}
        direction_deg: $direction
        segments:
          - {duration_s: 0.2, motion: {kind: hold, position_deg: -4}, trigger: 12}
          - {duration_s: 0.9, motion: {kind: ramp, velocity_deg_s: $speed, step_deg: rashbass}}
          - {duration_s: 0.2, view: clamp, clamp: {axes: both}}
          - {duration_s: 1, view: blank, text: "Fast?", response: {keys: [y, n], correct: y}}
