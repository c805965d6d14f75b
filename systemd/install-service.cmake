# A service names its program by absolute path, and `cmake --install --prefix` chooses that only now.
function(install_service template manager bindir)
    get_filename_component(prefix "${CMAKE_INSTALL_PREFIX}/" ABSOLUTE)
    get_filename_component(shmqd "${bindir}/shmqd" ABSOLUTE BASE_DIR "${prefix}")
    get_filename_component(directory "lib/systemd/${manager}" ABSOLUTE BASE_DIR "${prefix}")

    string(REPLACE "%" "%%" shmqd "${shmqd}")
    if(shmqd MATCHES " ")
        set(shmqd "\"${shmqd}\"")
    endif()
    file(READ "${template}" text)
    string(REPLACE [[@shmqd@]] "${shmqd}" text "${text}")

    file(INSTALL "${template}" DESTINATION "${directory}" TYPE FILE RENAME shmqd.service)
    file(WRITE "$ENV{DESTDIR}${directory}/shmqd.service" "${text}")
    set(CMAKE_INSTALL_MANIFEST_FILES "${CMAKE_INSTALL_MANIFEST_FILES}" PARENT_SCOPE)
endfunction()
