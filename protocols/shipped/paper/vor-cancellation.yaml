name: vor-cancellation
description: The head swings, and the target moves with it.
initial: {eye_deg: -10, estimate_deg: 0}
blocks:
  - trials:
      - name: vor-cancellation
        segments:
          - duration_s: 10
            head: {kind: sine, amplitude_deg: 15, frequency_hz: 0.1}
            motion: {kind: sine, amplitude_deg: 15, frequency_hz: 0.1}
          - duration_s: 10
            head: {kind: sine, amplitude_deg: 15, frequency_hz: 0.2}
            motion: {kind: sine, amplitude_deg: 15, frequency_hz: 0.2}
