-- The layout for LaTeX: plain source, which numbers and refers by LaTeX's own means.

local equations = require("equations")

local latex = {}

-- The characters in a line: of a table, and of code.
local TABLE_LINE, CODE_LINE = 96, 104
-- The room between two columns, in characters.
local COLUMN_GAP = 2.5
-- A table with more rows than this may run over a page.
local LONG_TABLE = 20
-- Commands that MathJax has, and LaTeX only with a package.
local PACKAGES = {
  bm = "bm", cancel = "cancel", mathscr = "mathrsfs", color = "xcolor", textcolor = "xcolor", coloneqq = "mathtools",
}

local packages, strikes = {}, false
local join = table.concat

local function raw(text)
  return pandoc.RawInline("latex", text)
end

local function written(inlines)
  local flat = pandoc.Inlines(inlines):walk({ LineBreak = pandoc.Space })
  local options = { wrap_text = "none", cite_method = "natbib" }
  return (pandoc.write(pandoc.Pandoc(pandoc.Plain(flat)), "latex", options):gsub("%s+$", ""))
end

local function label(anchor)
  return anchor ~= "" and "\\label{" .. anchor .. "}" or ""
end

function latex.heading(heading)
  return heading
end

function latex.caption(element)
  return element
end

function latex.reference(target, bracketed)
  return raw((bracketed and "\\eqref{" or "\\ref{") .. target.anchor .. "}")
end

local function mathematics(tex)
  for command in tex:gmatch("\\(%a+)") do
    if PACKAGES[command] then
      packages[PACKAGES[command]] = true
    end
  end
  -- An accented letter is an error in mathematics, unless it is text. These are À to ÿ.
  return (tex:gsub("\xC3[\x80-\x96\x98-\xB6\xB8-\xBF]", "\\text{%0}"))
end

function latex.formula(tex)
  return raw("$" .. mathematics(tex) .. "$")
end

function latex.display(rows)
  local counted, aligned = false, false
  for _, row in ipairs(rows) do
    counted = counted or row.counted
    aligned = aligned or #equations.split(row.tex, "&") > 1
  end
  local lines = rows:map(function(row)
    local mark = row.tag and " \\tag{" .. row.tag .. "}" or (counted and not row.counted) and " \\notag" or ""
    return "  " .. mathematics(row.tex):gsub("^[%[*]", "{}%0") .. mark .. join(row.anchors:map(label))
  end)
  local name = (aligned and "align" or #rows > 1 and "gather" or "equation") .. (counted and "" or "*")
  return raw("\\begin{" .. name .. "}\n" .. join(lines, " \\\\\n") .. "\n\\end{" .. name .. "}")
end

-- Rows as lists of inlines, with an empty cell wherever another one spans.
local function grid(rows, columns)
  local lines, spanned = pandoc.List(), {}
  for y, row in ipairs(rows) do
    local line, x = pandoc.List(), 1
    for i = 1, columns do
      line[i] = pandoc.Inlines({})
    end
    for _, cell in ipairs(row.cells) do
      while (spanned[x] or 0) >= y do
        x = x + 1
      end
      line[x] = pandoc.utils.blocks_to_inlines(cell.contents, { pandoc.Space() })
      for i = x, x + cell.col_span - 1 do
        spanned[i] = y + cell.row_span - 1
      end
    end
    lines:insert(line)
  end
  return lines
end

-- About how many characters wide a cell is, and its longest word. A command counts as one.
local function measure(inlines)
  local text = written(inlines):gsub("\\text%a*", ""):gsub("\\%a+", "x"):gsub("[{}$_^\\]", "")
  local longest = 0
  for word in text:gmatch("%S+") do
    longest = math.max(longest, utf8.len(word))
  end
  return utf8.len(text), longest
end

-- The columns' letters, and whether the table is too wide even with its text wrapped.
local function column_letters(table, lines)
  local full, least, all_full, all_least = {}, {}, 0, 0
  for x = 1, #table.colspecs do
    full[x], least[x] = 1, 1
    for _, line in ipairs(lines) do
      local length, word = measure(line[x])
      full[x], least[x] = math.max(full[x], length), math.max(least[x], word + 1)
    end
    full[x] = math.max(full[x], least[x])
    all_full, all_least = all_full + full[x], all_least + least[x]
  end
  local room = TABLE_LINE - COLUMN_GAP * #table.colspecs
  local letters = pandoc.List()
  for x, column in ipairs(table.colspecs) do
    if all_full <= room or all_least >= room or full[x] == least[x] then
      letters[x] = ({ AlignRight = "r", AlignCenter = "c" })[column[1]] or "l"
    else -- each column gets its longest word, and a share of what is left
      local width = least[x] + (full[x] - least[x]) * (room - all_least) / (all_full - all_least)
      letters[x] = ("%s{%.2f\\linewidth}"):format(column[1] == "AlignRight" and "R" or "L", width / TABLE_LINE)
    end
  end
  return join(letters, " "), all_least >= room
end

local function write_rows(lines)
  return join(lines:map(function(line)
    return "  " .. join(line:map(written), " & "):gsub("^%*", "{}*") .. " \\\\\n"
  end))
end

local function write_table(table)
  local rows = pandoc.List()
  for _, body in ipairs(table.bodies) do
    rows = rows .. body.head .. body.body
  end
  local head, body = grid(table.head.rows, #table.colspecs), grid(rows .. table.foot.rows, #table.colspecs)
  local letters, too_wide = column_letters(table, head .. body)
  local top = "  \\toprule\n" .. write_rows(head) .. (#head > 0 and "  \\midrule\n" or "")
  local rest = write_rows(body) .. "  \\bottomrule\n"
  local caption = ""
  if table.classes:includes("numbered") then
    caption = "\\caption{" .. written(pandoc.utils.blocks_to_inlines(table.caption.long)) .. "}" .. label(table.identifier)
  end
  local text
  local tall = #body > LONG_TABLE or #rest > 2 * LONG_TABLE * TABLE_LINE
  if tall and not too_wide then
    text = "{\\small\n\\begin{longtable}{" .. letters .. "}\n"
      .. (caption ~= "" and caption .. " \\\\\n" .. top .. "\\endfirsthead\n" or "")
      .. top .. "\\endhead\n" .. rest .. "\\end{longtable}}"
      .. (caption == "" and "\n\\addtocounter{table}{-1} % longtable counts it, though it has no caption" or "")
  else
    text = "\\begin{tabular}{" .. letters .. "}\n" .. top .. rest .. "\\end{tabular}"
    text = too_wide and "\\resizebox{\\linewidth}{!}{" .. text .. "}" or text
    text = "\\begin{table}\n\\centering\\small\n" .. (caption ~= "" and caption .. "\n" or "") .. text .. "\n\\end{table}"
  end
  return pandoc.RawBlock("latex", text)
end

local function write_code(block)
  local lines = pandoc.List()
  -- With a space in it, \end{verbatim} is only text.
  for line in (block.text:gsub("\\end{verbatim}", "\\end {verbatim}") .. "\n"):gmatch("(.-)\n") do
    while pandoc.text.len(line) > CODE_LINE do
      lines:insert(pandoc.text.sub(line, 1, CODE_LINE))
      line = "  " .. pandoc.text.sub(line, CODE_LINE + 1)
    end
    lines:insert(line)
  end
  return pandoc.RawBlock("latex", "\\begin{verbatim}\n" .. join(lines, "\n") .. "\n\\end{verbatim}")
end

local function write_figure(figure)
  local caption = written(pandoc.utils.blocks_to_inlines(figure.caption.long))
  return {
    pandoc.RawBlock("latex", "\\begin{figure}\n\\centering\n"
      .. written(pandoc.utils.blocks_to_inlines(figure.content, { pandoc.Space() }))
      .. "\n\\caption{" .. caption .. "}" .. label(figure.identifier) .. "\n\\end{figure}"),
  }
end

local GAPS = { Space = true, SoftBreak = true, LineBreak = true }

local INLINES = {
  Image = function(image)
    local share = tonumber(image.attributes.width:match("[%d.]+")) / 100
    return raw(("\\includegraphics[width=%.3g\\linewidth]{%s}"):format(share, image.src))
  end,
  Strikeout = function(struck) -- word by word, so that the line can break
    strikes = true
    return struck.content:map(function(part)
      return part.t == "Space" and part or raw("\\struck{" .. written({ part }) .. "}")
    end)
  end,
  Underline = function(underlined)
    return { raw("\\underline{"), table.unpack(underlined.content .. { raw("}") }) }
  end,
  Str = function(word) -- pandoc would write the accent, which is another sign
    if word.text:find("^", 1, true) then
      return raw((written({ word }):gsub("\\%^{}", "\\textasciicircum{}")))
    end
  end,
  Span = function(span)
    return span.content
  end,
  Inlines = function(inlines)
    while inlines[1] and inlines[1].t == "LineBreak" do -- LaTeX cannot end a line that has not begun
      inlines:remove(1)
    end
    for i = #inlines, 1, -1 do -- a displayed formula gets lines of its own
      if inlines[i].t == "RawInline" and inlines[i].text:match("^\\begin{") then
        while inlines[i + 1] and GAPS[inlines[i + 1].t] do
          inlines:remove(i + 1)
        end
        local before = i > 1 and "\n" or ""
        inlines[i] = raw(before .. inlines[i].text .. (inlines[i + 1] and "\n" or ""))
      end
    end
    return inlines
  end,
}

local BLOCKS = {
  Table = write_table,
  Figure = write_figure,
  CodeBlock = write_code,
  Div = function(div)
    if div.identifier == "refs" then
      return pandoc.RawBlock("latex", "\\bibliographystyle{plainnat}\n\\bibliography{references}")
    elseif div.classes:includes("centred") then
      local picture = written(pandoc.utils.blocks_to_inlines(div.content))
      return pandoc.RawBlock("latex", "\\begin{center}\n" .. picture .. "\n\\end{center}")
    end
    return div.content
  end,
}

-- The entries are written anew, as BibTeX is stricter than pandoc about %, & and biblatex's fields.
local function write_bibliography(references, lang)
  local file = assert(io.open("references.bib", "wb"))
  file:write(pandoc.write(pandoc.Pandoc({}, { references = references, lang = lang }), "bibtex"))
  file:close()
end

-- article.lua gives every heading a label. Only those that a link uses are worth their clutter.
local function without_idle_labels(document)
  local linked = {}
  document:walk({
    Link = function(link)
      linked[link.target] = true
    end,
  })
  return document:walk({
    Header = function(heading)
      if heading.identifier:match("^section%-%d+$") and not linked["#" .. heading.identifier] then
        heading.identifier = ""
      end
      return heading
    end,
  })
end

function latex.finish(document, references, cites)
  local meta = document.meta
  if #references > 0 then
    write_bibliography(references, meta.lang)
    local unmentioned = pandoc.List()
    pandoc.Inlines(meta.nocite or {}):walk({
      Cite = function(cite)
        for _, citation in ipairs(cite.citations) do
          unmentioned:insert(citation.id)
        end
      end,
    })
    meta["nocite-keys"] = #unmentioned > 0 and pandoc.Inlines({ raw(join(unmentioned, ",")) }) or nil
  end
  meta.cites = cites or false
  document = without_idle_labels(document):walk(INLINES):walk(BLOCKS)
  document.meta.strikes = strikes
  document.meta.packages = pandoc.List()
  for name in pairs(packages) do
    document.meta.packages:insert(pandoc.Inlines({ raw(name) }))
  end
  return document
end

return latex
