# A service names its program by absolute path, and `cmake --install --prefix` chooses that only now.
# The template is PROGRAM.service.in or PROGRAM@.service.in, and has @PROGRAM@ for the path.
function(install_service template manager bindir)
    get_filename_component(unit "${template}" NAME_WLE)
    string(REGEX REPLACE "@?\\.service$" "" program "${unit}")
    get_filename_component(prefix "${CMAKE_INSTALL_PREFIX}/" ABSOLUTE)
    get_filename_component(path "${bindir}/${program}" ABSOLUTE BASE_DIR "${prefix}")
    get_filename_component(directory "lib/systemd/${manager}" ABSOLUTE BASE_DIR "${prefix}")

    string(REPLACE "%" "%%" path "${path}")
    if(path MATCHES " ")
        set(path "\"${path}\"")
    endif()
    file(READ "${template}" text)
    string(CONCAT placeholder @ "${program}" @)
    string(REPLACE "${placeholder}" "${path}" text "${text}")

    file(INSTALL "${template}" DESTINATION "${directory}" TYPE FILE RENAME "${unit}")
    file(WRITE "$ENV{DESTDIR}${directory}/${unit}" "${text}")
    set(CMAKE_INSTALL_MANIFEST_FILES "${CMAKE_INSTALL_MANIFEST_FILES}" PARENT_SCOPE)
endfunction()
