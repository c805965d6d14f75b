add_library(client_fixture STATIC fixture.c tracer.c)
target_link_libraries(client_fixture PUBLIC shmq_support)

foreach(name death inheritance lifetime loans messages queues startup waiting)
    shmq_test(${name} LIBRARIES client_fixture)
endforeach()
