cmake_minimum_required(VERSION 3.18)

file(STRINGS include/shmq.h version_line REGEX "define SHMQ_VERSION ")
string(REGEX MATCH "[0-9.]+" version "${version_line}")
project(shmq VERSION ${version} DESCRIPTION "Message queues between Linux processes, in shared memory" LANGUAGES C)

string(COMPARE EQUAL "${CMAKE_SOURCE_DIR}" "${PROJECT_SOURCE_DIR}" top_level)
option(SHMQ_PROGRAMS "Build shmqd and qctl as well as the library" ${top_level})
option(SHMQ_WERROR "Treat warnings in the source as errors" OFF)
option(SHMQ_DEB "Set up CPack to build the Debian package" OFF)
set(SHMQ_SANITIZE "" CACHE STRING "Sanitizers to build with, as for -fsanitize=")
if(top_level)
    option(BUILD_TESTING "Build the tests" OFF)
    if(NOT CMAKE_BUILD_TYPE)
        set(CMAKE_BUILD_TYPE RelWithDebInfo CACHE STRING "" FORCE)
    endif()
endif()

include(GNUInstallDirs)

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
set(CMAKE_ARCHIVE_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)

include_directories(${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/include)
add_compile_definitions(_GNU_SOURCE _FILE_OFFSET_BITS=64)
if(SHMQ_SANITIZE)
    add_compile_options(-fsanitize=${SHMQ_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer)
    add_link_options(-fsanitize=${SHMQ_SANITIZE})
    # TSan does not model fences. Ours order wake-ups, never payload, so it has no need to.
    add_compile_options($<$<C_COMPILER_ID:GNU>:-Wno-tsan>)
endif()

# Every target of the product gets these; tests do not.
function(shmq_strict target)
    target_compile_options(${target} PRIVATE
        -Wall -Wextra -Wpedantic -Wconversion -Wsign-conversion -Wshadow -Wformat=2 -Wundef -Wvla
        -Wstrict-prototypes -Wmissing-prototypes -Wwrite-strings -Wimplicit-fallthrough
        $<$<BOOL:${SHMQ_WERROR}>:-Werror>)
endfunction()

add_subdirectory(shm)
add_subdirectory(client)
if(SHMQ_PROGRAMS)
    add_subdirectory(daemon)
    add_subdirectory(systemd)
    add_subdirectory(client/qctl)
    add_subdirectory(client/bridge)
    add_subdirectory(docs/man)
endif()
if(top_level AND BUILD_TESTING)
    enable_testing()
    add_subdirectory(tests)
endif()
if(SHMQ_BENCH OR (top_level AND BUILD_TESTING AND NOT SHMQ_SANITIZE AND NOT CMAKE_CROSSCOMPILING))
    add_subdirectory(tests/bench)
endif()
if(SHMQ_DEB)
    include(systemd/debian/package.cmake)
endif()
