"""A small Markov chain as a diagram, in which the present state hops about.

    states     the chain's states: which of them are drawn, and what each is called
    arrows     its transitions, each with a symbol for its rate and words for what happens
    layout     where the states, the arrows and the cuts go
    balance    the balance equation of a state or a cut
    diagram    all of that together, for the browser; and `still` its picture for a page without a kernel
    walk       a sample path of the chain
    widget     `Hopping`, which answers the browser's requests for hops

``browser/`` holds the JavaScript, which only draws and counts. It starts from main.js, and builds on the stage's kit.
"""
