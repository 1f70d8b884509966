name: vor-cancellation-lesion
description: Head and target swing together, without a cerebellum.
model: {cerebellum: false}
initial: {eye_deg: -10, estimate_deg: 0}
blocks:
  - trials:
      - name: vor-cancellation-lesion
        segments:
          - duration_s: 10
            head: {kind: sine, amplitude_deg: 15, frequency_hz: 0.1}
            motion: {kind: sine, amplitude_deg: 15, frequency_hz: 0.1}
          - duration_s: 10
            head: {kind: sine, amplitude_deg: 15, frequency_hz: 0.2}
            motion: {kind: sine, amplitude_deg: 15, frequency_hz: 0.2}
