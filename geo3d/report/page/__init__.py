"""The templates, styles and scripts of the HTML report, and the numbers that its maps and charts are drawn from."""
