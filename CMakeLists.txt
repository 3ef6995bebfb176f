cmake_minimum_required(VERSION 3.19)
# Nothing is compiled, but find_package(Gnuradio) needs both languages.
project(gr-ffrelay CXX C)

# GNU Radio serves one interpreter, which need not be the first on PATH.
if(NOT PYTHON_EXECUTABLE)
    foreach(candidate python3 /usr/bin/python3 /usr/local/bin/python3)
        execute_process(
            COMMAND ${candidate} -c "import sys; from gnuradio import gr; print(sys.executable)"
            RESULT_VARIABLE status OUTPUT_VARIABLE found
            OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
        if(status EQUAL 0)
            set(PYTHON_EXECUTABLE "${found}" CACHE FILEPATH "The Python that imports gnuradio")
            break()
        endif()
    endforeach()
endif()
if(NOT PYTHON_EXECUTABLE)
    message(FATAL_ERROR "No Python here imports gnuradio: install it, or set PYTHON_EXECUTABLE")
endif()

find_package(Gnuradio "3.10" REQUIRED)
include(GrPython)

get_filename_component(python_dir "${GR_PYTHON_DIR}" ABSOLUTE BASE_DIR "${CMAKE_INSTALL_PREFIX}")
get_filename_component(bin_dir bin ABSOLUTE BASE_DIR "${CMAKE_INSTALL_PREFIX}")
file(RELATIVE_PATH FFRELAY_PACKAGES_FROM_BIN "${bin_dir}" "${python_dir}")
file(READ apps/ffrelay launcher)
string(REPLACE "/usr/bin/env python3" "${PYTHON_EXECUTABLE}" launcher "${launcher}")
file(CONFIGURE OUTPUT bin/ffrelay CONTENT "${launcher}" @ONLY)

install(DIRECTORY python/ffrelay python/gnuradio DESTINATION "${GR_PYTHON_DIR}"
    PATTERN __pycache__ EXCLUDE)
install(PROGRAMS "${CMAKE_BINARY_DIR}/bin/ffrelay" DESTINATION bin)
install(DIRECTORY grc/ DESTINATION share/gnuradio/grc/blocks)
install(DIRECTORY apps/ DESTINATION share/gnuradio/examples/ffrelay
    FILES_MATCHING PATTERN *.grc PATTERN *.toml PATTERN __pycache__ EXCLUDE)

add_custom_target(uninstall
    "${CMAKE_COMMAND}" "-DMANIFEST=${CMAKE_BINARY_DIR}/install_manifest.txt"
    -P "${CMAKE_SOURCE_DIR}/cmake/uninstall.cmake")

# These need only what the install needs. The whole suite is ./run test.
enable_testing()
set(ffrelay "${PYTHON_EXECUTABLE}" "${CMAKE_SOURCE_DIR}/apps/ffrelay")
add_test(NAME doctor COMMAND ${ffrelay} doctor)
add_test(NAME demo COMMAND ${ffrelay} demo)
add_test(NAME grcc COMMAND ${ffrelay} grcc -o . "${CMAKE_SOURCE_DIR}/apps/ber.grc")
add_test(NAME flowgraph COMMAND "${PYTHON_EXECUTABLE}" ffrelay_ber.py --bits 1e6)
set_tests_properties(grcc PROPERTIES FIXTURES_SETUP compiled)
set_tests_properties(flowgraph PROPERTIES
    FIXTURES_REQUIRED compiled ENVIRONMENT "PYTHONPATH=${CMAKE_SOURCE_DIR}/python")
