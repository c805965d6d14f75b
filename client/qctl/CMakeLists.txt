find_package(PkgConfig REQUIRED)
pkg_check_modules(QCTL_LIBS REQUIRED IMPORTED_TARGET smartcols jansson)

add_executable(qctl command.c help.c json.c main.c options.c report.c stop.c table.c verbs.c)
# Static, so that it runs from any prefix with no search path to set.
target_link_libraries(qctl PRIVATE shmq_static PkgConfig::QCTL_LIBS rt)
shmq_strict(qctl)

add_subdirectory(locks)
add_subdirectory(messages)
add_subdirectory(monitor)
add_subdirectory(queues)

install(TARGETS qctl)
install(FILES completion.bash DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions RENAME qctl)
