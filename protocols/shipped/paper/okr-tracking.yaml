name: okr-tracking
description: A striped drum, with a target fixed to it, swings by 15° at 0.2 Hz.
instructions: Follow the dot with your eyes.
target: {color: red}
blocks:
  - trials:
      - name: okr-tracking
        segments:
          - duration_s: 30
            motion: {kind: sine, amplitude_deg: 15, frequency_hz: 0.2}
            surround: {kind: stripes}
