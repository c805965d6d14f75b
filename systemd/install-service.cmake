# A service names its program by absolute path, and `cmake --install --prefix` chooses that only now.
# The template has @PROGRAM@ for the path. PROGRAM is a fourth argument, or else what the unit is named after.
function(install_service template manager bindir)
    get_filename_component(unit "${template}" NAME_WLE)
    string(REGEX REPLACE "@?\\.service$" "" program "${unit}")
    if(ARGC GREATER 3)
        set(program "${ARGV3}")
    endif()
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
