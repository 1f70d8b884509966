name: vor-frequency
description: The head swings by 15° at 0.1, 0.2 and 0.5 Hz, for 20 s each.
blocks:
  - trials:
      - name: vor-frequency
        segments:
          - duration_s: 20
            head: {kind: sine, amplitude_deg: 15, frequency_hz: 0.1}
          - duration_s: 20
            head: {kind: sine, amplitude_deg: 15, frequency_hz: 0.2}
          - duration_s: 20
            head: {kind: sine, amplitude_deg: 15, frequency_hz: 0.5}
