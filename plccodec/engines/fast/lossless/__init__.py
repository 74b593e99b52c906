"""The lossless coder: linear prediction of whole numbers, and a code of what is left.

    engine -> choice -> payload, with its lattice -> integers -> loop -> entropy
                     -> floats                    -^

`payload` codes samples that are whole numbers times one scale, and is all that engine 3 uses.
`floats` codes any others, and `choice` picks one of the two for each segment of engine 4.
"""
