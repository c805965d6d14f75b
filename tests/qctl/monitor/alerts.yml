# For `promtool test rules`: each alert fires for the series that is in trouble, and not for its neighbour.
rule_files: [../../../systemd/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'shmq_up{instance="down"}', values: 0+0x20}
      - {series: 'shmq_up{instance="restarted"}', values: 1+0x18 0 0}
      - {series: 'node_textfile_mtime_seconds{file="/old/shmq.prom"}', values: 0+0x20}
      - {series: 'node_textfile_mtime_seconds{file="/fresh/shmq.prom"}', values: 0+60x20}
      - {series: 'node_textfile_mtime_seconds{file="/old/other.prom"}', values: 0+0x20}
      - {series: 'shmq_damaged{name="torn"}', values: 1+0x20}
      - {series: 'shmq_damaged{name="busy"}', values: 0+0x20}
      - {series: 'shmq_queue_fill_ratio{name="full"}', values: 0.95+0x20}
      - {series: 'shmq_queue_fill_ratio{name="busy"}', values: 0.5+0x18 1 1}
      - {series: 'shmq_queue_depth{name="stalled"}', values: 5+0x20}
      - {series: 'shmq_queue_dequeued_total{name="stalled"}', values: 7+0x20}
      - {series: 'shmq_queue_depth{name="idle"}', values: 0+0x20}
      - {series: 'shmq_queue_dequeued_total{name="idle"}', values: 7+0x20}
      - {series: 'shmq_queue_redelivered_total{name="idle"}', values: 7+0x20}
      - {series: 'shmq_queue_depth{name="value",kind="latest"}', values: 1+0x20}
      - {series: 'shmq_queue_dequeued_total{name="value",kind="latest"}', values: 0+0x20}
      - {series: 'shmq_queue_depth{name="busy"}', values: 5+0x20}
      - {series: 'shmq_queue_dequeued_total{name="busy"}', values: 0+100x20}
      - {series: 'shmq_queue_redelivered_total{name="busy"}', values: 0+1x20}
      - {series: 'shmq_queue_dequeued_total{name="failing"}', values: 0+100x20}
      - {series: 'shmq_queue_redelivered_total{name="failing"}', values: 0+50x20}
      - {series: 'shmq_stopped_holders{name="frozen"}', values: 1+0x20}
      - {series: 'shmq_stopped_holders{name="busy"}', values: 0+0x20}
      - {series: 'shmq_queue_spent{name="clogged"}', values: 2+0x20}
      - {series: 'shmq_queue_spent{name="busy"}', values: 0+0x19 1}
      - {series: 'shmq_lock_waiters{name="deadlocked",kind="mutex"}', values: 1+0x20}
      - {series: 'shmq_lock_waits_total{name="deadlocked",kind="mutex"}', values: 7+0x20}
      - {series: 'shmq_lock_waiters{name="busy",kind="mutex"}', values: 3+0x20}
      - {series: 'shmq_lock_waits_total{name="busy",kind="mutex"}', values: 0+100x20}
      - {series: 'shmq_lock_waiters{name="flag",kind="semaphore"}', values: 1+0x20}
      - {series: 'shmq_lock_waits_total{name="flag",kind="semaphore"}', values: 0+0x20}
    promql_expr_test:
      - expr: count by (alertname, name, instance, file) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {value: 1, labels: '{alertname="ShmqDaemonDown",instance="down"}'}
          - {value: 1, labels: '{alertname="ShmqMetricsStale",file="/old/shmq.prom"}'}
          - {value: 1, labels: '{alertname="ShmqDamaged",name="torn"}'}
          - {value: 1, labels: '{alertname="ShmqQueueNearlyFull",name="full"}'}
          - {value: 1, labels: '{alertname="ShmqQueueStalled",name="stalled"}'}
          - {value: 1, labels: '{alertname="ShmqHolderStopped",name="frozen"}'}
          - {value: 1, labels: '{alertname="ShmqRedeliveries",name="failing"}'}
          - {value: 1, labels: '{alertname="ShmqDeadLettersStuck",name="clogged"}'}
          - {value: 1, labels: '{alertname="ShmqLockStalled",name="deadlocked"}'}
