"""Carrying a run on: corrections, new releases, finer types and a paper.

updating     `update`: a run carried on to newer data or to corrections
releases     reading a newer release as the run's own data were read
id_maps      following cells by their ids, a map of ids, or their wiring
inheritance  all that the run had and the release does not replace
relabelling  what a newer column of labels changes
edits        a person's edits and renames
spelling     the type that a written name means
revision     the run's results on the new cells, with what people have said since
placing      names and confidences for the cells that were typed again
adopting     taking one of the levels as the types
refining     `refine`: dividing some types
stepping     what `update` and `refine` share: sampling the free cells, and storing the run
differences  `diff`
methods      `methods`
"""
