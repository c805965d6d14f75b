foreach(name send recv move)
    shmq_test(${name} LIBRARIES qctl_tool)
endforeach()
