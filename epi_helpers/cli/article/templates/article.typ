// The page design of a PDF article, as a pandoc template.
#set document(title: $title-string$, author: ($for(author-strings)$$author-strings$, $endfor$))
#set page(paper: "a4", margin: 2.5cm, numbering: "1")
$if(words.simulated)$
#set page(header: align(right, text(fill: red, weight: "bold")[$words.simulated$]))
$endif$
#set text(font: ("Libertinus Serif", "DejaVu Sans"), size: 11pt, lang: "$language$")
#set par(justify: true, spacing: 1em)
#show heading: set block(above: 1.6em, below: 0.9em)
#show heading: set text(hyphenate: false)
#show heading: set par(justify: false)
#show heading.where(level: 1): set text(size: 14pt)
#show heading.where(level: 2): set text(size: 12pt)
#show link: set text(fill: rgb("#005a8f"))
#let horizontalrule = line(length: 100%, stroke: 0.5pt + gray)
#let divider = () => horizontalrule
#let bibliography-list(body) = {
  set par(justify: false)
  set text(size: 10pt)
  body
}

#show raw.where(block: true): it => block(
  width: 100%,
  inset: 6pt,
  fill: if it.lang == "python" { luma(246) },
  {
    set par(justify: false)
    // A very long word may break anywhere.
    show regex("\\S{60,}"): word => word.text.clusters().join(sym.zws)
    text(size: 7.2pt, it)
  },
)

// What cannot wrap is shrunk to the width of the page.
#let shrink(body, width, room) = scale(room / width * 100%, reflow: true, box(width: width, body))

// Displayed mathematics. Each row has its number, after one formula or two that are aligned.
#let equations(aligned: false, ..cells) = {
  // Formulas come as inline ones, so that two sides share a baseline, and are then enlarged.
  let large(formula) = box(math.equation(math.display(formula)))
  set text(top-edge: "bounds", bottom-edge: "bounds")
  set par(justify: false)
  layout(room => {
    let rows = cells.pos().chunks(if aligned { 3 } else { 2 })
    rows = rows.map(row => (..row.slice(0, -1).map(large), row.last()))
    let widest(parts) = calc.max(..parts.map(part => measure(part).width))
    let left-side = widest(rows.map(row => row.first()))
    let lines = rows.map(row => if aligned {
      box(width: left-side - measure(row.at(0)).width) + row.at(0) + h(0.28em) + row.at(1)
    } else { row.first() })
    let (wide, number) = (widest(lines) + 1pt, widest(rows.map(row => row.last())))
    let body = grid(
      columns: (1fr, wide, 1fr, number),
      align: (left, if aligned { left } else { center }, left, right).map(side => side + horizon),
      row-gutter: 0.7em,
      ..lines.zip(rows).map(((line, row)) => ([], line, [], row.last())).flatten(),
    )
    let width = wide + 1.5 * number
    let fitted = if width > room.width { shrink(body, width, room.width) } else { body }
    block(width: 100%, breakable: rows.len() > 8, fitted)
  })
}

// The captions have their numbers already.
#set figure(numbering: none)
#show figure: set block(above: 1.4em, below: 1.4em)
#show figure.caption: it => block(sticky: it.position == top, text(size: 10pt, it.body))
#show figure.where(kind: table): set figure.caption(position: top)
#show figure.where(kind: table): it => layout(room => {
  let short = measure(it, width: room.width).height < 8cm
  show figure: set block(breakable: true)
  block(width: 100%, breakable: not short, it)
})
#set table(inset: (x: 5pt, y: 4pt), stroke: none)
#set table.hline(stroke: 0.4pt)
#show table.cell.where(y: 0): strong
#show table: it => layout(room => {
  set par(justify: false)
  let body = text(size: 9pt, hyphenate: true, it)
  let width = measure(body).width
  let columns = if type(it.columns) == int { it.columns } else { it.columns.len() }
  let fitted = if columns > 7 and width > room.width { shrink(body, width, room.width) } else { body }
  block(stroke: (y: 0.7pt), fitted)
})

#align(center, {
  set par(justify: false)
$if(title)$
  block(below: 1.6em, text(size: 18pt, weight: "bold", hyphenate: false)[$title$])
$endif$
$if(subtitle)$
  block(below: 1.8em, text(size: 13pt)[$subtitle$])
$endif$
$if(author)$
  let authors = ($for(author)$[$author$], $endfor$)
  grid(columns: calc.min(authors.len(), 3), gutter: 2em, ..authors)
$endif$
$if(date)$
  block(above: 1.6em)[$date$]
$endif$
})
$if(abstract)$

#align(center, block(above: 2em, sticky: true, strong[$words.abstract$]))
#pad(x: 1.2cm, text(size: 10pt)[
$abstract$
])
$endif$
$if(keywords)$

#pad(x: 1.2cm, text(size: 10pt)[*$words.keywords$:* $keywords$])
$endif$
$if(toc)$

#outline(title: [$words.contents$], depth: 2)
$endif$

$body$
