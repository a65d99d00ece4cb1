# How the live tests share the processor. tests/run gives them two slots for each core.
#
# The lockstep clock is never faster than the wall clock, so a small cell mostly waits, and a live
# test takes one slot unless it is listed here. Those listed also start first, so that the small
# ones fill the gaps.

# take_slots(COUNT PATTERN...) applies to those of `tests` that match any pattern.
function(take_slots count)
    list(JOIN ARGN | pattern)
    list(FILTER tests INCLUDE REGEX "${pattern}")
    if(tests)
        set_tests_properties(${tests} PROPERTIES PROCESSORS ${count} COST ${count}000)
    endif()
endfunction()

function(chipcell_schedule)
    set(tests ${ARGN})
    # Cells of about eight terminals at full load, a browser, and long FFTs.
    take_slots(2
        "^system.Demo.(Copes|DenseIs|RunsSwitched|Sheds|SwitchedLinks)" "^system.DemoHealth"
        "^system.Channels.(Auto|AToneCosts|Distortion|EveryOther|Random)"
        "^system.Soak.Every" "^system.Dashboard.ShowsLive" "^system.Spectrum")
    # Cells of 32 terminals, or at the highest sample rate.
    take_slots(3
        "^system.Demo.(CarriesBothLinks|HoldsTheTarget|SavesFive|Serves32)" "^system.Channels.*32"
        "^manual.the_(readme|tutorial)_works")
    # The clock does not wait for the threads inside these drivers, so they get two cores.
    take_slots(4 "^drivers.")
endfunction()
