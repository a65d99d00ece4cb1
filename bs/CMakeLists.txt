chipcell_library(bs
    SOURCES adaptation.cpp cell.cpp config.cpp downlink.cpp frame_schedule.cpp governor.cpp
            health.cpp pilot_level.cpp power_ceiling.cpp radio_loop.cpp roster.cpp scheduler.cpp
            uplink.cpp uplink_control.cpp uplink_scheduler.cpp
    PUBLIC chipcell_health chipcell_ip chipcell_link_rpc chipcell_radio)

chipcell_library(link_server
    SOURCES link_call.cpp link_ledger.cpp link_server.cpp message_weight.cpp metrics.cpp scope.cpp
            switchboard.cpp
    PUBLIC chipcell_bs chipcell_control)
chipcell_control_plane(chipcell_link_server)

# The dashboard's own files become string literals. Chart.js is served from the system's copy.
foreach(asset "/;text/html;index.html" "/dashboard.css;text/css;dashboard.css"
        "/dashboard.js;text/javascript;dashboard.js")
    list(POP_FRONT asset route type file)
    set(file ${PROJECT_SOURCE_DIR}/deploy/dashboard/${file})
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${file})
    file(READ ${file} text)
    string(APPEND literals "Asset{\"${route}\", \"${type}; charset=utf-8\", R\"asset(${text})asset\"},\n")
endforeach()
file(CONFIGURE OUTPUT dashboard_assets.inc CONTENT "@literals@" @ONLY)

add_executable(chipcell-bs main.cpp base_station.cpp dashboard.cpp status.cpp)
target_link_libraries(chipcell-bs PRIVATE
    chipcell_link_server chipcell_control chipcell_telemetry ${LIQUID_LIBRARY})
target_compile_definitions(chipcell-bs PRIVATE CHIPCELL_CHART_FOLDER="${CHART_FOLDER}")
target_include_directories(chipcell-bs PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
chipcell_cold_code(chipcell-bs)
