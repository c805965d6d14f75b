foreach(name lock meet)
    shmq_test(${name} LIBRARIES qctl_tool util)
endforeach()
