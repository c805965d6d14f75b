# Prometheus alert rules for what `qctl metrics` gives. On the host, `qctl doctor` names the process at fault.
groups:
  - name: shmq
    rules:
      - alert: ShmqDaemonDown
        expr: shmq_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: shmqd does not answer; see systemctl status shmqd

      - alert: ShmqMetricsStale
        expr: time() - node_textfile_mtime_seconds{file=~"(.*/)?shmq\\.prom"} > 300
        labels: {severity: warning}
        annotations:
          summary: shmq's metrics are old; see systemctl status shmq-metrics

      - alert: ShmqDamaged
        expr: shmq_damaged == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.name }} is damaged or incompatible; remove it and create it again"

      # At a rendezvous, what waits is producers.
      - alert: ShmqQueueNearlyFull
        expr: shmq_queue_fill_ratio{kind!="rendezvous"} > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.name }} is over 90% full; add consumers or capacity"

      # A latest queue keeps its value for good.
      - alert: ShmqQueueStalled
        expr: shmq_queue_depth{kind!="latest"} > 0 and increase(shmq_queue_dequeued_total[2m]) == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.name }} has messages, and nobody finishes any"

      - alert: ShmqHolderStopped
        expr: shmq_stopped_holders > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "A stopped process holds part of {{ $labels.name }}; continue or end it"

      - alert: ShmqRedeliveries
        expr: rate(shmq_queue_redelivered_total[5m]) > 0.1 * rate(shmq_queue_dequeued_total[5m])
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.name }} has more than one failed delivery in ten"

      - alert: ShmqDeadLettersStuck
        expr: shmq_queue_spent > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Failed messages cannot leave {{ $labels.name }}; see to its dead-letter queue"

      # At a semaphore or a barrier, a long wait may be just what is meant.
      - alert: ShmqLockStalled
        expr: shmq_lock_waiters{kind=~"mutex|rwlock"} > 0 and increase(shmq_lock_waits_total[2m]) == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.name }} has waiters, and none gets it"
