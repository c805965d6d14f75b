find_package(Threads REQUIRED)
pkg_check_modules(NCURSES REQUIRED ncursesw)

target_sources(qctl PRIVATE
    columns.c figures.c keys.c metrics.c pages.c poller.c screen.c terminal.c top.c verbs.c view.c watch.c)
# Not the imported target: its feature macros would reach all of qctl.
target_include_directories(qctl SYSTEM PRIVATE ${NCURSES_INCLUDE_DIRS})
target_link_libraries(qctl PRIVATE ${NCURSES_LINK_LIBRARIES} Threads::Threads)
