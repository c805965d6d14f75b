pkg_check_modules(jansson REQUIRED IMPORTED_TARGET jansson)

add_library(qctl_tool STATIC tool.c)
target_compile_definitions(qctl_tool PUBLIC QCTL_PATH="$<TARGET_FILE:qctl>")
target_link_libraries(qctl_tool PUBLIC shmq_support PkgConfig::jansson)
add_dependencies(qctl_tool qctl shmqd)

shmq_test(units)
shmq_test(text)
foreach(name usage manage)
    shmq_test(${name} LIBRARIES qctl_tool)
endforeach()
shmq_test(kinds LIBRARIES qctl_tool LABELS once)

add_subdirectory(messages)
add_subdirectory(monitor)
