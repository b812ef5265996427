// The document arrives as JSON. Its strings are only ever placed, never evaluated.
#let report = json(bytes(sys.inputs.content))
#let (ink, navy, muted, faint, hair) = ("#1c2430", "#14365c", "#5b6573", "#b9c0c9", "#eef0f3").map(rgb)
#let stamp = if report.stamp != "" {
  box(fill: rgb("#fdf0d5"), inset: (x: 5pt), outset: (y: 3pt), radius: 2pt,
    text(8pt, rgb("#7a4a00"), weight: "bold", report.stamp))
}

#set document(title: report.title)
#set text(9.5pt, ink, font: report.fonts, lang: "en", region: "gb", ligatures: false)
#set par(leading: 0.6em, spacing: 1.25em)
#set page(
  paper: "a4",
  margin: (x: 18mm, top: 18mm, bottom: 20mm),
  header: align(right, stamp),
  footer: context {
    set text(7.5pt, muted)
    let letters = report.title.clusters()
    grid(
      columns: (1fr, auto),
      column-gutter: 2em,
      if letters.len() > 90 { letters.slice(0, 89).join() + "…" } else { report.title },
      [Page #counter(page).display() of #counter(page).final().first()],
    )
  },
)
#show heading: it => block(
  width: 100%, above: 20pt, below: 10pt, sticky: true, inset: (bottom: 5pt), stroke: (bottom: 1pt + navy),
  text(13pt, navy, it.body),
)

// A word too long for a narrow column may break anywhere, rather than run over its neighbour.
#let wrapped(words, longest: report.longest_word) = {
  show regex("[!-~À-ӿ]{" + str(longest + 1) + ",}"): it => it.text.clusters().map(box).join()
  words
}
#let prose = wrapped.with(longest: 70)

// A title, a body and a note stay on one page, unless they would take most of it.
#let titled(item, body) = {
  let whole = {
    if item.title != "" { block(sticky: true, below: 6pt, strong(prose(item.title))) }
    let note = item.at("note", default: "")
    block(width: 100%, above: 0pt, below: 0pt, body)
    if note != "" { block(above: 6pt, text(8pt, muted, prose(note))) }
  }
  context block(
    above: 14pt, below: 14pt, width: 100%,
    breakable: item.kind != "chart" and measure(whole, width: 174mm).height > 120mm,
    whole,
  )
}

#let cell(column, row) = {
  let colour = column.colours.at(row)
  if colour != "" { box(width: 5.5pt, height: 5.5pt, radius: 1pt, fill: rgb(colour)) + h(3.5pt) }
  wrapped(column.cells.at(row))
}

#let table-part(part, rules) = {
  set text(8pt)
  let head(words) = text(muted, weight: "bold", wrapped(words))
  let groups = part.groups.map(group => table.cell(
    colspan: group.span, align: center + bottom, inset: (left: 6pt, top: 3pt),
    if group.text != "" {
      block(width: 100%, inset: (bottom: 3pt), stroke: (bottom: 0.4pt + faint), head(group.text))
    },
  ))
  let first = if groups.len() > 0 { 2 } else { 1 }
  table(
    columns: part.widths.map(width => width * 100%),
    inset: (x, y) => (left: if x == 0 { 0pt } else if part.columns.at(x).words { 10pt } else { 6.5pt }, right: 0pt, y: 3.6pt),
    align: (x, y) => (if part.columns.at(x).words { left } else { right }) + (if y < first { bottom } else { top }),
    stroke: (x, y) => if y > first { (top: 0.4pt + if rules.at(y - first) { faint } else { hair }) },
    table.header(..groups, ..part.columns.map(column => head(column.heading)), table.hline(stroke: 0.6pt + ink)),
    ..range(rules.len()).map(row => part.columns.map(column => table.cell(breakable: false, cell(column, row)))).flatten(),
    table.hline(stroke: 0.4pt + faint),
  )
}

#let place-block(item) = if item.kind == "paragraph" {
  par(text(if item.lead { 10.5pt } else { 9.5pt }, prose(item.text)))
} else if item.kind == "notice" {
  block(width: 100%, fill: rgb("#fdf7e8"), stroke: (left: 2.5pt + rgb("#e69f00")), inset: 8pt, above: 12pt, below: 12pt, {
    set text(8.5pt)
    block(sticky: true, below: 6pt, strong(item.title))
    list(..item.lines.map(prose))
  })
} else if item.kind == "key_figures" {
  // All the values have one size: the largest at which the longest fits its tile.
  let size = calc.min(17pt, 205pt / calc.max(1, ..item.figures.map(each => each.value.clusters().len())))
  titled(item, grid(
    columns: (1fr,) * calc.clamp(item.figures.len(), 1, 4), gutter: 5pt, inset: 7pt, fill: rgb("#f4f6f8"),
    ..item.figures.map(each => stack(
      spacing: 6pt,
      text(8pt, wrapped(each.label)),
      text(size, if each.alarm { rgb("#b03a00") } else { navy },
        weight: "bold", each.value),
      par(leading: 0.45em, text(7.5pt, muted, wrapped(each.note))),
    )),
  ))
} else if item.kind == "chart" {
  titled(item, image(bytes(item.svg), format: "svg", width: 100%))
} else if item.kind == "table" {
  titled(item, item.parts.map(part => table-part(part, item.rules)).join())
} else if item.kind == "settings" {
  titled(item, text(8pt, table(
    columns: (1fr, 3fr), inset: (left: 0pt, y: 3.4pt), stroke: (top: 0.4pt + hair, rest: none),
    ..item.pairs.map(((name, value)) => (text(muted, wrapped(name)), prose(value))).flatten(),
  )))
} else {
  titled(item, block(width: 100%, fill: rgb("#f4f6f8"), inset: 8pt,
    text(7.5pt, font: ("DejaVu Sans Mono", ..report.fonts), prose(item.text))))
}

#block(below: 9pt, text(19pt, navy, weight: "bold", wrapped(report.title, longest: 36)))
#text(muted, prose(report.subtitle))
#for section in report.sections {
  heading(section.title)
  section.blocks.map(place-block).join()
}
