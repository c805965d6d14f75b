find_package(PkgConfig REQUIRED)
pkg_check_modules(QCTL_LIBS REQUIRED IMPORTED_TARGET smartcols jansson)

add_executable(qctl help.c input.c inspect.c json.c main.c manage.c move.c options.c recv.c report.c send.c
    stop.c table.c verbs.c)
# Static, so that it runs from any prefix with no search path to set.
target_link_libraries(qctl PRIVATE shmq_static PkgConfig::QCTL_LIBS rt)
shmq_strict(qctl)

install(TARGETS qctl)
install(FILES completion.bash DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions RENAME qctl)
