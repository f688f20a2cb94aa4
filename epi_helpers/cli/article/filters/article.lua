-- The filter that makes an article of what read.lua read: it numbers, resolves and lays out.
--
-- The numbers are counted here for every format. LaTeX then counts again by itself, to the same
-- numbers, so that its source can be edited.

package.path = pandoc.path.directory(PANDOC_SCRIPT_FILE) .. "/?.lua;" .. package.path
local common = require("common")
local equations = require("equations")
local layout = require(FORMAT == "latex" and "latex" or "page")
local report, quoted, stringify = common.report, common.quoted, pandoc.utils.stringify

-- Sections deeper than this get no number, as in LaTeX.
local NUMBERED_LEVELS = 3

local settings
local cell -- the name of the cell being worked on
local targets = {} -- by label: the `kind`, `number` and `anchor` of what has it
local counts = { fig = 0, tbl = 0, eq = 0 }
local displays = pandoc.List() -- the rows of each displayed formula

local function each_cell(cells, filter)
  for i, div in ipairs(cells) do
    cell = div.attributes.cell
    cells[i] = div:walk(filter)
  end
end

-- Records a label, and gives the anchor for it.
local function register(label, kind, number)
  if label == "" then
    return ""
  elseif targets[label] then
    report(cell, "the label " .. label .. " is used twice. References lead to the first.")
    return ""
  end
  targets[label] = { kind = kind, number = number, anchor = common.safe_label(label) }
  return targets[label].anchor
end

local function count(kind)
  counts[kind] = counts[kind] + 1
  return tostring(counts[kind])
end

local function headings_in(cells)
  local headings = pandoc.List()
  cells:walk({
    Header = function(heading)
      headings:insert(heading)
    end,
  })
  return headings
end

-- A notebook that has no title, and opens with its only top heading, has that as its title.
local function find_title(cells)
  local tops = headings_in(cells):filter(function(heading)
    return heading.level == 1
  end)
  for _, div in ipairs(cells) do
    local first = div.content[1]
    if div.attributes.field == "title" then
      return
    elseif first and not div.attributes.field then
      if #tops == 1 and first.t == "Header" and first.level == 1 then
        div.content:remove(1)
        cells:insert(pandoc.Div(pandoc.Plain(first.content), { cell = div.attributes.cell, field = "title" }))
      end
      return
    end
  end
end

-- The bibliography goes in ::: {#refs}, or under a last heading with nothing below it, or at the end.
local function place_bibliography(cells)
  local placed, last = false, nil
  cells:walk({
    Div = function(div)
      placed = placed or div.identifier == "refs"
    end,
  })
  for _, div in ipairs(cells) do
    last = #div.content > 0 and not div.attributes.field and div or last
  end
  if placed or not last then
    return
  end
  local ending = last.content[#last.content]
  if ending.t == "Header" and stringify(ending):match("^[%d. ]*[RB][ei][fb]") then -- in either language
    ending.classes:insert("unnumbered")
    last.content:insert(pandoc.Div({}, { id = "refs" }))
  else
    last.content:insert(pandoc.Div({}, { id = "refs", class = "needs-heading" }))
  end
end

local function number_sections(cells)
  local top, by_hand = 6, false
  for _, heading in ipairs(headings_in(cells)) do
    top = math.min(top, heading.level)
    by_hand = by_hand or stringify(heading):match("^%d%d?%.[%d.]* ") ~= nil
  end
  if settings.number_sections == nil then
    settings.number_sections = settings.article and not by_hand
  end
  local place, seen = { 0, 0, 0 }, 0
  each_cell(cells, {
    Header = function(heading)
      heading.level = heading.level - top + 1
      local counted = settings.number_sections and not heading.classes:includes("unnumbered")
      local number
      if counted and heading.level <= NUMBERED_LEVELS then
        place[heading.level] = place[heading.level] + 1
        for level = heading.level + 1, NUMBERED_LEVELS do
          place[level] = 0
        end
        number = table.concat(place, ".", 1, heading.level)
      end
      seen = seen + 1
      local label = heading.identifier ~= "" and heading.identifier or "section-" .. seen
      heading.identifier = register(label, "sec", number)
      targets[label].name = stringify(heading)
      local in_jupyter = stringify(heading):gsub(" ", "-") -- what [a link](#My-heading) uses
      targets[in_jupyter] = targets[in_jupyter] or targets[label]
      return layout.heading(heading, number)
    end,
  })
end

local function number_captioned(kind)
  return function(element)
    if #element.caption.long == 0 and element.identifier == "" then
      return kind == "fig" and pandoc.Div(element.content, { class = "centred" }) or nil
    end
    local number = count(kind)
    element.identifier = register(element.identifier, kind, number)
    element.classes = { "numbered" }
    return layout.caption(element, settings.words[kind] .. "\u{a0}" .. number)
  end
end

local function without_references(tex)
  return (tex:gsub("\\e?q?ref%b{}", "1"))
end

local function as_typed(formula)
  report(cell, "the formula " .. quoted(formula.text) .. " cannot be typeset, and is printed as it was typed.")
  return pandoc.Code((formula.text:gsub("%s+", " ")))
end

local function number_formula(formula)
  local tex = equations.strict(formula.text)
  if formula.mathtype == "InlineMath" then
    return equations.readable(without_references(tex)) and pandoc.Math("InlineMath", tex) or as_typed(formula)
  end
  local rows = equations.rows(tex)
  for _, row in ipairs(rows) do
    local whole = "\\begin{aligned}" .. row.tex .. "\\end{aligned}\\text{" .. (row.tag or "") .. "}"
    if not equations.readable(without_references(whole)) then
      return as_typed(formula)
    end
  end
  for _, row in ipairs(rows) do
    row.number = row.tag or (row.counted and count("eq")) or nil
    row.anchors = row.labels:map(function(label)
      return register(label, "eq", row.number)
    end)
  end
  displays:insert(rows)
  return pandoc.Span({}, { class = "display", index = #displays })
end

-- `style` is "named" for Figure 1, "bare" for 1, and "bracketed" for (1).
local function refer(label, style)
  local target = targets[label]
  if not target.number then -- a section without a number
    return pandoc.Inlines({ pandoc.Link(target.name, "#" .. target.anchor) })
  end
  local number = layout.reference(target, style == "bracketed")
  local word = style == "named" and settings.words[target.kind] .. "\u{a0}" or ""
  return pandoc.Inlines({ pandoc.Str(word), number })
end

local function resolve_span(span)
  local label, command = span.attributes.label, span.attributes.command
  if span.classes:includes("label") then
    report(cell, "\\label{" .. label .. "} was left out. Put it in a heading, a caption or an equation.")
    return {}
  elseif not span.classes:includes("reference") then
    return nil
  elseif not targets[label] then
    report(cell, "nothing has the label " .. label .. ".")
    return span.content
  end
  return refer(label, ({ ref = "bare", eqref = "bracketed" })[command] or "named")
end

local function resolve_in_formula(tex)
  return (tex:gsub("\\(e?q?)ref{([^}]*)}", function(eq, label)
    if not targets[label] then
      report(cell, "nothing has the label " .. label .. ".")
    end
    local number = targets[label] and targets[label].number or "?"
    return "\\text{" .. (eq == "eq" and "(" .. number .. ")" or number) .. "}"
  end))
end

-- Labels become references, works stay citations, and what is neither stays as it was typed.
local function resolve_cite(cite, works)
  local parts, cited, unknown = pandoc.List(), pandoc.List(), 0
  for _, citation in ipairs(cite.citations) do
    if works[citation.id] then
      cited:insert(citation)
    elseif targets[citation.id] then
      local style = (citation.mode == "SuppressAuthor" or #citation.prefix > 0) and "bare" or "named"
      local before = #citation.prefix > 0 and citation.prefix .. { pandoc.Str("\u{a0}") } or {}
      parts:insert(pandoc.Inlines(before) .. refer(citation.id, style) .. citation.suffix)
    else
      local is_label = common.set_of("fig tbl eq sec")[citation.id:match("^(%a+)%-")]
      local what = is_label and "nothing has the label " or "the bibliography has no entry "
      report(cell, what .. citation.id .. ".")
      parts:insert(pandoc.Inlines("@" .. citation.id))
      unknown = unknown + 1
    end
  end
  if unknown == #cite.citations then
    return cite.content
  elseif #cited > 0 then
    settings.cites = true
    parts:insert(1, pandoc.Inlines({ pandoc.Cite(cite.content, cited) }))
  end
  local joined = parts:remove(1)
  for _, part in ipairs(parts) do
    joined = joined .. pandoc.Inlines(", ") .. part
  end
  return joined
end

-- A link to another file leads nowhere on paper, and Typst refuses an unknown anchor.
local function resolve_link(link)
  local anchor = link.target:match("^#(.*)")
  local target = anchor and targets[anchor:gsub("%%(%x%x)", function(hex)
    return string.char(tonumber(hex, 16))
  end)]
  if target then
    return pandoc.Link(link.content, "#" .. target.anchor)
  elseif not (link.target:match("^https?://.") or link.target:match("^mailto:")) then
    return (anchor or FORMAT ~= "html" or link.target:find(":")) and link.content or nil
  end
end

local function read_works(meta)
  local asked = pandoc.Pandoc({}, { bibliography = meta.bibliography, lang = meta.lang })
  asked.meta.nocite = pandoc.read("@*", "markdown").blocks[1].content
  local read, references = pcall(pandoc.utils.references, asked)
  if not read then
    report("cell 1", "the bibliography cannot be read: " .. tostring(references):gsub("%s+", " "):sub(1, 300))
    meta.bibliography, references = nil, {}
  end
  local works = {}
  for _, reference in ipairs(references) do
    works[reference.id] = true
  end
  return works, references
end

-- Moves the title block to the metadata, and unwraps the other cells.
local function assemble(cells, meta)
  local blocks, authors = pandoc.Blocks({}), pandoc.List()
  for _, div in ipairs(cells) do
    local field = div.attributes.field
    if field == "author" then
      authors:insert(pandoc.utils.blocks_to_inlines(div.content))
    elseif field then
      meta[field] = field == "abstract" and div.content or pandoc.utils.blocks_to_inlines(div.content)
    else
      blocks:extend(div.content)
    end
  end
  meta.author = #authors > 0 and authors or nil
  return pandoc.Pandoc(blocks, meta)
end

function Pandoc(document)
  settings = pandoc.json.decode(document.meta.settings, false)
  local cells = document.blocks
  local meta = { lang = settings.lang, toc = settings.toc, words = {}, ["link-citations"] = true }
  for key, word in pairs(settings.words) do
    meta.words[key] = word ~= "" and word or nil
  end
  meta.bibliography = #settings.bibliography > 0 and settings.bibliography or nil
  meta.csl = settings.csl ~= "" and settings.csl or nil
  local works, references = read_works(meta)

  find_title(cells)
  if next(works) then
    place_bibliography(cells)
  end
  number_sections(cells)
  each_cell(cells, { Figure = number_captioned("fig"), Table = number_captioned("tbl"), Math = number_formula })
  each_cell(cells, { Link = resolve_link })
  each_cell(cells, {
    Span = resolve_span,
    Cite = function(cite)
      if cite.citations[1].id == "*" then -- nocite: '@*'
        settings.cites = true
        return nil
      end
      return resolve_cite(cite, works)
    end,
  })
  each_cell(cells, {
    Math = function(formula)
      return layout.formula(resolve_in_formula(formula.text), cell)
    end,
    Span = function(span)
      local rows = span.classes:includes("display") and displays[tonumber(span.attributes.index)]
      for _, row in ipairs(rows or {}) do
        row.tex = resolve_in_formula(row.tex)
      end
      return rows and layout.display(rows, cell) or nil
    end,
    Div = function(div)
      if div.identifier == "refs" and not settings.cites then
        return {}
      elseif div.classes:includes("needs-heading") then
        local heading = pandoc.Header(1, settings.words.references, { id = "references", class = "unnumbered" })
        return { layout.heading(heading), pandoc.Div({}, { id = "refs" }) }
      end
    end,
  })
  meta.numbersections = settings.number_sections
  return layout.finish(assemble(cells, meta), references, settings.cites)
end
