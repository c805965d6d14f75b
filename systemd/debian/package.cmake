# The Debian packages, built by ./run package. The bridge has its own, so that only it depends on libnats.
set(here ${CMAKE_CURRENT_LIST_DIR})

if(DEFINED ENV{DEBFULLNAME} AND DEFINED ENV{DEBEMAIL})
    set(CPACK_PACKAGE_CONTACT "$ENV{DEBFULLNAME} <$ENV{DEBEMAIL}>")
else()
    set(CPACK_PACKAGE_CONTACT "Local build <nobody@shmq.invalid>")
endif()

string(TIMESTAMP build_date "%a, %d %b %Y %H:%M:%S +0000" UTC)
configure_file(${here}/changelog.in debian/changelog @ONLY)
execute_process(COMMAND gzip -9nf ${PROJECT_BINARY_DIR}/debian/changelog)
install(FILES ${PROJECT_BINARY_DIR}/debian/changelog.gz ${here}/copyright ${PROJECT_SOURCE_DIR}/README.md TYPE DOC)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs/examples TYPE DOC)
install(DIRECTORY DESTINATION /etc/shmq)

set(CPACK_GENERATOR DEB)
set(CPACK_VERBATIM_VARIABLES ON)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "") # each description starts with its own
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION admin)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS_POLICY ">=")
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)

# Whatever is installed without a component.
set(CPACK_COMPONENTS_ALL Unspecified)
set(CPACK_DEBIAN_UNSPECIFIED_PACKAGE_NAME shmq)
set(CPACK_DEBIAN_UNSPECIFIED_DESCRIPTION
"message queues between processes, in shared memory
Named POSIX shared-memory segments that hold lock-free SPSC and MPMC rings
with futex blocking. A process can be killed or stopped at any instruction,
and the others carry on.

This package has the daemon shmqd, the tool qctl, and libshmq with its header.")
set(CPACK_DEBIAN_UNSPECIFIED_PACKAGE_DEPENDS "systemd | systemd-standalone-sysusers | systemd-sysusers")
set(CPACK_DEBIAN_UNSPECIFIED_PACKAGE_CONTROL_EXTRA ${here}/postinst ${here}/prerm ${here}/postrm ${here}/triggers)

if(TARGET shmq-bridge)
    install(FILES ${PROJECT_BINARY_DIR}/debian/changelog.gz ${here}/copyright
        DESTINATION ${CMAKE_INSTALL_DOCDIR}-bridge COMPONENT bridge)
    install(DIRECTORY DESTINATION /etc/shmq/bridge COMPONENT bridge)

    list(APPEND CPACK_COMPONENTS_ALL bridge)
    set(CPACK_DEBIAN_BRIDGE_PACKAGE_SOURCE shmq)
    set(CPACK_DEBIAN_BRIDGE_DESCRIPTION
"carry shmq queues to other machines, through NATS JetStream
shmq-bridge exports a queue to a JetStream stream, or imports a stream into a
queue, at least once. The programs at the queues' other ends stay unchanged.")
    # It has the library linked in, which must match the daemon.
    set(CPACK_DEBIAN_BRIDGE_PACKAGE_DEPENDS "shmq (= ${PROJECT_VERSION})")
    set(CPACK_DEBIAN_BRIDGE_PACKAGE_SUGGESTS nats-server)
    set(CPACK_DEBIAN_BRIDGE_PACKAGE_CONTROL_EXTRA ${here}/bridge/postinst ${here}/bridge/prerm ${here}/bridge/postrm)
endif()
include(CPack)
