# Runs on the staged package. Debian 12 keeps units in /lib, and the services need their files in /etc.
set(root ${CPACK_TEMPORARY_DIRECTORY})
file(MAKE_DIRECTORY ${root}/lib)
file(RENAME ${root}/usr/lib/systemd ${root}/lib/systemd)
file(COPY ${root}/usr/share/chipcell/examples/bs.toml ${root}/usr/share/chipcell/examples/ms.toml
    DESTINATION ${root}/etc/chipcell)
execute_process(COMMAND chmod -R u=rwX,go=rX ${root} COMMAND_ERROR_IS_FATAL ANY)
