# One test, GROUP/CASE, for each function test_CASE in a script. They exercise what is built and installed,
# not the code's memory safety, so they run in the plain build only. Further arguments are test properties.
function(shmq_script_tests group script)
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${script})
    file(STRINGS ${script} lines REGEX "^test_[a-z0-9_]+\\(\\)")
    foreach(line IN LISTS lines)
        string(REGEX REPLACE "^test_([a-z0-9_]+).*" "\\1" case "${line}")
        add_test(NAME ${group}/${case} COMMAND ${script} ${PROJECT_BINARY_DIR} ${case})
        set_tests_properties(${group}/${case} PROPERTIES LABELS once SKIP_RETURN_CODE 77 TIMEOUT 300 ${ARGN})
    endforeach()
endfunction()
