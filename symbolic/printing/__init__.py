"""From the derived terms to a page, and from a page to text, LaTeX, Markdown and PDF."""
