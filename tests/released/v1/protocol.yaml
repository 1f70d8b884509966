name: released
model: {k_e: 6}
rivals: {fel: {kind: fel}}
rules: {abort_on: [fixation_broken], max_repeats: 1}
blocks:
  - order: shuffled
    trials:
      - name: all-views
        vary: {speed: [-10, 10]}
        direction_deg: 20
        segments:
          - duration_s: [0.4, 0.5]
            motion: {kind: hold, position_deg: 0}
            fixation: {radius_deg: 3, wait_s: 2, rezero: true}
          - {duration_s: 0.4, motion: {kind: ramp, velocity_deg_s: $speed, step_deg: rashbass}}
          - {duration_s: 0.1, view: clamp, clamp: {offset_deg: 0.2}}
          - {duration_s: 0.1, view: blank, head: {kind: sine, amplitude_deg: 2, frequency_hz: 1}}
          - {duration_s: 0.1, view: dark, motion: {kind: trace, file: path.csv}}
