name: pursuit-vor-gain
description: Pursuit of a sine under three VOR gains, with the head still or swinging.
blocks:
  - trials:
      - name: pursuit
        vary: {head: [0, 5], alpha_h: [0.3, 0.65, 1.3]}
        model: {alpha_h: $alpha_h}
        segments:
          - duration_s: 40
            motion: {kind: sine, amplitude_deg: 10, frequency_hz: 0.2}
            head: {kind: sine, amplitude_deg: $head, frequency_hz: 0.2}
