foreach(name send recv move work)
    shmq_test(${name} LIBRARIES qctl_tool)
endforeach()
shmq_test(progress LIBRARIES qctl_tool LABELS once)
