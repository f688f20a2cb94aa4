-- A pandoc reader for the cells that cells.py collects. Each becomes a Div that knows its name.
--
-- No raw HTML or LaTeX is left afterwards: it is translated, kept as text, or reported.
-- So nothing in a notebook or its data can pass through as Typst or LaTeX code.

package.path = pandoc.path.directory(PANDOC_SCRIPT_FILE) .. "/?.lua;" .. package.path
local common = require("common")
local report, quoted = common.report, common.quoted

-- Markdown as JupyterLab reads it, with Quarto's citations, labels and captions.
local PROSE = "markdown+lists_without_preceding_blankline+autolink_bare_uris"
  .. "+tex_math_double_backslash-blank_before_header-blank_before_blockquote-auto_identifiers"
  .. "-raw_attribute-yaml_metadata_block-pandoc_title_block-subscript-superscript-inline_notes"
  .. "-simple_tables-multiline_tables-fancy_lists-example_lists-line_blocks-definition_lists"
  .. "-native_divs-native_spans-bracketed_spans-implicit_header_references"
-- What a cell shows may hold data, whose dashes and quotes must stay as they are.
local OUTPUT = PROSE .. "-smart"

local MATH_ENVIRONMENTS = common.set_of([[
  equation align alignat flalign gather multline eqnarray displaymath
  aligned gathered split cases array matrix pmatrix bmatrix vmatrix Bmatrix Vmatrix]])
local MACRO_PATTERNS = {
  "\\r?e?newcommand%s*{?\\%a+}?%s*%b[]%s*%b{}",
  "\\r?e?newcommand%s*{?\\%a+}?%s*%b{}",
  "\\DeclareMathOperator%*?%s*%b{}%s*%b{}",
  "\\def%s*\\%a+[#%d]*%b{}",
}
local REFERENCE_COMMANDS = common.set_of("ref eqref autoref cref Cref")
local CITE_COMMANDS = common.set_of("cite citep citet parencite textcite")
-- HTML that shows something which a page cannot.
local UNPRINTABLE = common.set_of("video audio iframe object embed canvas input select button script")

local cell -- the name of the cell being read
local macros = "" -- MathJax remembers a \newcommand for the cells that follow

-- `tex` without its definitions of macros, which are remembered.
local function take_macros(tex)
  for _, pattern in ipairs(MACRO_PATTERNS) do
    tex = tex:gsub(pattern, function(definition)
      if not macros:find(definition, 1, true) then
        macros = macros .. definition .. "\n"
      end
      return ""
    end)
  end
  return tex
end

-- \ref{x} as a span for references.lua. nil for other LaTeX.
local function reference(tex)
  local command, label = tex:match("^%s*\\(%a+){([^{}]*)}%s*$")
  if REFERENCE_COMMANDS[command] then
    return pandoc.Span(pandoc.Str(tex), { class = "reference", command = command, label = label })
  end
end

-- LaTeX in the prose, as inlines.
local function from_latex(tex)
  tex = take_macros(tex)
  local command = tex:match("^\\(%a+)")
  if MATH_ENVIRONMENTS[tex:match("^\\begin{(%a+)%*?}")] then
    return pandoc.Inlines({ pandoc.Math("DisplayMath", tex) })
  elseif not tex:find("%S") then
    return pandoc.Inlines({})
  elseif reference(tex) then
    return pandoc.Inlines({ reference(tex) })
  elseif command == "label" then
    return pandoc.Inlines({ pandoc.Span({}, { class = "label", label = tex:match("{(.*)}") }) })
  elseif CITE_COMMANDS[command] and tex:find("{") then
    return pandoc.utils.blocks_to_inlines(pandoc.read(tex, "latex").blocks):walk({
      Cite = function(cite)
        return pandoc.Cite(pandoc.Str(tex), cite.citations)
      end,
    })
  elseif tex:find("{") then
    report(cell, "the LaTeX " .. quoted(tex) .. " is printed as it was typed. Write it in Markdown.")
  end
  return pandoc.Inlines(tex)
end

-- $$ ... $$ {#eq-r0} is the same as a \label inside it.
local function label_equations(inlines)
  for i = #inlines, 2, -1 do
    local label, after
    if inlines[i].t == "Str" then
      label, after = inlines[i].text:match("^{#(eq%-[^}]+)}(.*)")
    end
    local spaced = inlines[i - 1].t == "Space" or inlines[i - 1].t == "SoftBreak"
    local formula = inlines[spaced and i - 2 or i - 1]
    if label and formula and formula.t == "Math" then
      formula.text = formula.text .. "\\label{" .. label .. "}"
      inlines[i] = pandoc.Str(after)
    end
  end
  return inlines
end

-- JupyterLab takes $ x $ for mathematics. pandoc does not, and that is what keeps R$ 600 as text.
local function report_spaced_dollars(block)
  local prose = block:walk({
    Math = function()
      return pandoc.Str("x")
    end,
    Code = function()
      return pandoc.Str("x")
    end,
  })
  local text = " " .. pandoc.utils.stringify(prose) .. " "
  local formula = text:match("[%s(](%$%s*[^%d%s$][^$]*%$)%D")
  if text:find("$$", 1, true) then
    report(cell, "a $$ is printed as it was typed. Close it, with no empty line inside the formula.")
  elseif formula then
    report(cell, quoted(formula) .. " is printed as it was typed. For mathematics, put no space inside the $.")
  end
end

local TRANSLATE_LATEX = {
  RawInline = function(raw)
    return raw.format ~= "html" and from_latex(raw.text) or nil
  end,
  RawBlock = function(raw)
    return raw.format ~= "html" and pandoc.Para(from_latex(raw.text)) or nil
  end,
  Math = function(formula)
    formula.text = take_macros(formula.text)
    return reference(formula.text) or (formula.text:find("%S") and formula or {})
  end,
  Inlines = label_equations,
}

local function drop_html(raw)
  local tag = (raw.text:match("^%s*<(%a+)") or ""):lower()
  if UNPRINTABLE[tag] then
    report(cell, "a page cannot show <" .. tag .. ">, so it was left out.")
  end
  return {}
end

local function read_html(text)
  -- With raw_html, pandoc does not fetch what an <iframe> points to.
  local blocks = pandoc.read(text, "html+raw_html-auto_identifiers").blocks
  return blocks:walk({ RawInline = drop_html, RawBlock = drop_html })
end

-- Markdown leaves each HTML tag on its own. Written out as HTML and read again, the tags pair up.
local function translate_html(blocks)
  local tags = 0
  local function count()
    tags = tags + 1
  end
  blocks:walk({ RawInline = count, RawBlock = count })
  if tags == 0 then
    return blocks
  end
  local kept = pandoc.List() -- what would not survive the trip
  local function keep(element)
    kept:insert(element)
    return pandoc.Span(pandoc.Str("kept"), { kept = #kept }), false
  end
  local held = blocks:walk({ traverse = "topdown", Math = keep, Cite = keep, Note = keep, Span = keep, Image = keep })
  local html = pandoc.write(pandoc.Pandoc(held), "html", { wrap_text = "none" })
  return read_html(html):walk({
    Span = function(span)
      local element = kept[tonumber(span.attributes.kept)]
      return element and pandoc.Inlines({ element }):walk({ RawInline = drop_html })
    end,
  })
end

-- Takes a \label out of a heading or a caption, and gives it to the element.
local function take_label(element)
  local label
  element = element:walk({
    Span = function(span)
      if span.classes:includes("label") then
        label = span.attributes.label
        return {}
      end
    end,
    Str = function(word) -- Quarto's {#tbl-x} after a table's caption
      local found = element.t == "Table" and word.text:match("^{#(tbl%-[^}]+)}$")
      label = found or label
      return found and {} or nil
    end,
  })
  element.identifier = label or element.identifier
  return element
end

-- A picture that was pasted in has its file's name where a caption would be.
local function without_false_caption(figure)
  local caption = pandoc.utils.stringify(figure.caption.long):lower()
  local is_name = caption:match("%.png$") or caption:match("%.jpe?g$") or caption == "image"
  if is_name or caption == "alt text" then
    figure.caption = {}
  end
  return take_label(figure)
end

-- A picture is a figure if it has a label, or a paragraph to itself.
local function split_off_figures(paragraph)
  local blocks, text = pandoc.Blocks({}), pandoc.Inlines({})
  local function end_text()
    if #text > 0 then
      blocks:insert(pandoc.Para(text))
    end
    text = pandoc.Inlines({})
  end
  for _, inline in ipairs(paragraph.content) do
    if inline.t == "Image" and (inline.identifier ~= "" or #paragraph.content == 1) then
      end_text()
      local label = inline.identifier
      local caption = label ~= "" and #inline.caption > 0 and { pandoc.Plain(inline.caption) } or {}
      inline.identifier = ""
      blocks:insert(pandoc.Figure(pandoc.Plain(inline), { long = caption }, { id = label }))
    elseif #text > 0 or (inline.t ~= "SoftBreak" and inline.t ~= "Space") then
      text:insert(inline)
    end
  end
  end_text()
  return blocks
end

local TIDY = {
  Header = function(heading)
    heading = take_label(heading)
    if #heading.content > 0 and heading.content[#heading.content].t == "Space" then
      heading.content:remove()
    end
    return heading
  end,
  Table = take_label,
  Figure = without_false_caption,
  Para = split_off_figures,
  CodeBlock = function(block)
    if block.classes:includes("mermaid") then
      report(cell, "a Mermaid diagram is printed as its source. Save it as a picture.")
    end
  end,
}

local function read_markdown(text, dialect)
  local function read()
    return pandoc.read(macros .. "\n\n" .. text .. "\n", dialect).blocks:walk(TRANSLATE_LATEX)
  end
  local before = macros
  local blocks = read()
  if macros ~= before then -- pandoc applies only the macros that come before the text
    blocks = read()
  end
  if dialect == PROSE then
    blocks:walk({ Para = report_spaced_dollars, Plain = report_spaced_dollars })
  end
  return translate_html(blocks):walk(TIDY)
end

local function read_caption(text)
  return pandoc.Blocks({ pandoc.Plain(pandoc.utils.blocks_to_inlines(read_markdown(text, PROSE))) })
end

local function read_piece(piece, to)
  if piece.kind == "prose" or piece.kind == "markdown" then
    return read_markdown(piece.text, piece.kind == "prose" and PROSE or OUTPUT)
  elseif piece.kind == "html" and to == "html" and not piece.text:find("<table") then
    return { pandoc.RawBlock("html", piece.text) }
  elseif piece.kind == "html" then
    return read_html(piece.text)
  elseif piece.kind == "figure" then
    local image = pandoc.Image(piece.alt or "", piece.source, "", { width = piece.width })
    local caption = piece.caption ~= "" and { long = read_caption(piece.caption) } or {}
    return { pandoc.Figure(pandoc.Plain(image), caption, { id = piece.label or "" }) }
  end
  return { pandoc.CodeBlock(piece.text, { class = piece.kind == "code" and "python" or "printed" }) }
end

-- Gives a code cell's `tbl-` or `eq-` label, and its captions, to what it shows.
local function apply_options(blocks, label, captions)
  local tables, labelled = 0, false
  blocks = blocks:walk({
    Table = function(table)
      tables = tables + 1
      if captions[tables] then
        table.caption = { long = read_caption(captions[tables]) }
      end
      if label:match("^tbl%-") and (tables == 1 or captions[tables]) then
        table.identifier = tables == 1 and label or label .. "-" .. tables
        labelled = true
      end
      return table
    end,
    Math = function(formula)
      if label:match("^eq%-") and formula.mathtype == "DisplayMath" and not labelled then
        formula.text = formula.text .. "\\label{" .. label .. "}"
        labelled = true
      end
      return formula
    end,
  })
  if #captions > tables or (not labelled and (label:match("^tbl%-") or label:match("^eq%-"))) then
    report(cell, "it shows no such table or equation, so its label or caption was left out.")
  end
  return blocks
end

-- pictures.py needs to know each picture's cell, and names its file after its label.
local function as_cell(blocks, field)
  local function mark(name)
    return function(image)
      image.attributes.cell = cell
      image.attributes.name = image.attributes.name or name
      return image
    end
  end
  blocks = blocks:walk({
    Figure = function(figure)
      return figure:walk({ Image = mark(figure.identifier) })
    end,
  })
  return pandoc.Div(blocks:walk({ Image = mark("") }), { cell = cell, field = field })
end

function Reader(input)
  local given = pandoc.json.decode(tostring(input), false)
  local cells = pandoc.Blocks({})
  cell = "cell 1"
  for field, text in pairs(given.texts) do
    -- A line such as "1. de maio" is no list.
    cells:insert(as_cell(read_markdown(text:gsub("^(%d+)%.", "%1\\."), PROSE), field))
  end
  for _, lines in ipairs(given.authors) do
    cells:insert(as_cell(read_markdown(table.concat(lines, "\\\n"), PROSE), "author"))
  end
  for _, entry in ipairs(given.cells) do
    cell = entry.name
    local blocks = pandoc.Blocks({})
    for _, piece in ipairs(entry.pieces) do
      blocks:extend(read_piece(piece, given.to))
    end
    cells:insert(as_cell(apply_options(blocks, entry.label or "", entry.tables or {})))
  end
  return pandoc.Pandoc(cells)
end
