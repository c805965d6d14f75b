find_package(PkgConfig REQUIRED)
pkg_check_modules(daemon_libraries REQUIRED IMPORTED_TARGET libsystemd>=247 liburing inih)

add_executable(shmqd
    allocator.c
    chore.c
    config.c
    connection.c
    courier.c
    door.c
    encoding.c
    guard.c
    listener.c
    log.c
    main.c
    peer.c
    queue.c
    quota.c
    registry.c
    request.c
    room.c
    serve.c
    server.c
    service.c
    settings.c
    store.c
    usage.c
    watcher.c
)
shmq_strict(shmqd)
target_link_libraries(shmqd PRIVATE shmq_shm PkgConfig::daemon_libraries pthread)
install(TARGETS shmqd)
