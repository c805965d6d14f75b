# The package as the tests and the benchmark use it, in BUILD/python. Users build it with pip: see setup.py.
set(Python3_EXECUTABLE /usr/bin/python3 CACHE FILEPATH "The Python for the binding's tests and benchmark")
find_package(Python3 3.11 COMPONENTS Interpreter Development.Module)
if(NOT Python3_FOUND)
    message(STATUS "Leaving out the Python binding: python3-dev is not installed")
    return()
endif()

set(package ${PROJECT_BINARY_DIR}/python/shmq)
set(exports ${CMAKE_CURRENT_SOURCE_DIR}/native/exports.map)

file(GLOB sources CONFIGURE_DEPENDS native/*.c)
add_library(shmq_python MODULE ${sources})
shmq_strict(shmq_python)
target_link_libraries(shmq_python PRIVATE shmq_client shmq_shm Python3::Module pthread)
target_link_options(shmq_python PRIVATE LINKER:--version-script=${exports})
set_target_properties(shmq_python PROPERTIES
    PREFIX "" OUTPUT_NAME _native SUFFIX .abi3.so LIBRARY_OUTPUT_DIRECTORY ${package} LINK_DEPENDS ${exports})

file(MAKE_DIRECTORY ${package})
file(GLOB files RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/shmq CONFIGURE_DEPENDS shmq/*.py shmq/*.pyi shmq/py.typed)
foreach(file IN LISTS files)
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/shmq/${file} ${package}/${file} SYMBOLIC)
endforeach()
