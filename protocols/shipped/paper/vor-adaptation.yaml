name: vor-adaptation
description: The head swings, and the target moves half as far with it.
initial: {eye_deg: -10, estimate_deg: 0}
blocks:
  - trials:
      - name: vor-adaptation
        segments:
          - duration_s: 10
            head: {kind: sine, amplitude_deg: 15, frequency_hz: 0.1}
            motion: {kind: sine, amplitude_deg: 7.5, frequency_hz: 0.1}
          - duration_s: 10
            head: {kind: sine, amplitude_deg: 15, frequency_hz: 0.2}
            motion: {kind: sine, amplitude_deg: 7.5, frequency_hz: 0.2}
