set(package_dir ${PROJECT_BINARY_DIR}/package)
add_test(NAME package/builds COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/build-deb ${package_dir})
set_tests_properties(package/builds PROPERTIES LABELS once FIXTURES_SETUP deb SKIP_RETURN_CODE 77 TIMEOUT 600)

shmq_script_tests(package ${CMAKE_CURRENT_SOURCE_DIR}/check FIXTURES_REQUIRED deb TIMEOUT 900)
