"""The report: one HTML file that works offline.

page               putting it together
findings           the sentences that open it
contents           its tables, its circuit and its list of cells
type_pages         the data behind each type's page
wiring_data        single cells' wiring, as packed arrays
levels_and_groups  the data behind the levels, and the contrast of groups
figures            its pictures
images             a picture as the page embeds it
notebook           a run's summary in a notebook
templates/         the page's HTML, styles and scripts
"""
