name: vor
description: The head swings by 15° at 0.1 Hz, then 0.2 Hz, before a still target.
initial: {eye_deg: -10, estimate_deg: 0}
blocks:
  - trials:
      - name: vor
        segments:
          - duration_s: 10
            head: {kind: sine, amplitude_deg: 15, frequency_hz: 0.1}
          - duration_s: 10
            head: {kind: sine, amplitude_deg: 15, frequency_hz: 0.2}
