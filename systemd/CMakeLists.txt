# systemd looks under lib/ whatever the architecture.
install(FILES shmqd.socket shmq-metrics.timer DESTINATION lib/systemd/system)
install(FILES user/shmqd.socket DESTINATION lib/systemd/user)
install(FILES shmq.sysusers DESTINATION lib/sysusers.d RENAME shmq.conf)
install(FILES examples/shmqd.conf examples/jobs.queue DESTINATION ${CMAKE_INSTALL_DOCDIR}/examples)
install(FILES alerts.yml DESTINATION ${CMAKE_INSTALL_DATADIR}/shmq)

install(CODE "
    include([[${CMAKE_CURRENT_SOURCE_DIR}/install-service.cmake]])
    install_service([[${CMAKE_CURRENT_SOURCE_DIR}/shmqd.service.in]] system [[${CMAKE_INSTALL_BINDIR}]])
    install_service([[${CMAKE_CURRENT_SOURCE_DIR}/user/shmqd.service.in]] user [[${CMAKE_INSTALL_BINDIR}]])
    install_service([[${CMAKE_CURRENT_SOURCE_DIR}/shmq-metrics.service.in]] system [[${CMAKE_INSTALL_BINDIR}]] qctl)
")
