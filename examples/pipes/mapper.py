"""Prints each word of each line with a count of one, separated by a tab."""

import sys

for line in sys.stdin:
    for word in line.split():
        print(word, 1, sep="\t")
