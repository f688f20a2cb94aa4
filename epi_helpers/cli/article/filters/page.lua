-- The layout for Typst and for HTML. Both print the numbers that article.lua has counted.

local common = require("common")
local equations = require("equations")

local page = {}
local TYPST = FORMAT == "typst"

local function raw(typst, html)
  return pandoc.RawInline(FORMAT, TYPST and typst or html)
end

function page.heading(heading, number)
  if number then
    heading.content:insert(1, pandoc.Str(number .. "\u{2002}"))
  end
  heading.classes = {}
  return heading
end

function page.caption(element, name)
  local text = pandoc.utils.blocks_to_inlines(element.caption.long)
  local start = pandoc.Inlines({ pandoc.Str(#text > 0 and name .. ": " or name) })
  element.caption = { long = { pandoc.Plain(start .. text) } }
  return element
end

function page.reference(target, bracketed)
  return pandoc.Link(bracketed and "(" .. target.number .. ")" or target.number, "#" .. target.anchor)
end

-- For a web page, typesetting.py draws it.
local function formula(tex, style, cell)
  if TYPST then
    tex = tex:gsub("{,}", "\\text{,}") -- a decimal comma takes no space after it
    tex = tex:gsub("\\begin{cases}.-\\end{cases}", function(cases)
      return (cases:gsub("([^\\])&", "%1&\\quad "))
    end)
    return pandoc.Math("InlineMath", tex)
  end
  local element = '<x-math cell="%s" class="%s">%s</x-math>'
  return raw("", element:format(common.escape_html(cell), style, common.escape_html(tex)))
end

function page.formula(tex, cell)
  return formula(tex, "inline", cell)
end

-- A grid with a line for each row: what stands before its first &, the rest, and its number.
function page.display(rows, cell)
  local aligned = false
  for _, row in ipairs(rows) do
    aligned = aligned or #equations.split(row.tex, "&") > 1
  end
  local inlines = pandoc.Inlines({ raw("#equations(", '<span class="equations">') })
  local function add(class, content)
    inlines:insert(raw("[", '<span class="' .. class .. '">'))
    inlines:extend(content)
    inlines:insert(raw("],", "</span>"))
  end
  inlines:insert(raw("aligned: " .. tostring(aligned) .. ",", ""))
  for _, row in ipairs(rows) do
    local parts = equations.split(row.tex, "&")
    if aligned then
      local left = parts:remove(1)
      local right = table.concat(parts, "\\quad ")
      add("left", left:match("%S") and { formula(left, "display", cell) } or {})
      add("right", right:match("%S") and { formula(right, "display", cell) } or {})
    else
      add("whole", { formula(row.tex, "display", cell) })
    end
    local number = pandoc.Inlines(row.number and "(" .. row.number .. ")" or "")
    for _, anchor in ipairs(row.anchors) do
      if anchor ~= "" then
        number:insert(raw("#metadata(none)<" .. anchor .. ">", '<span id="' .. anchor .. '"></span>'))
      end
    end
    add("number", number)
  end
  inlines:insert(raw(");", "</span>"))
  return inlines
end

local function typst_string(inlines)
  local text = pandoc.utils.stringify(inlines):gsub('[\\"]', "\\%0")
  return pandoc.Inlines({ raw('"' .. text .. '"') })
end

local FOR_TYPST = {
  Div = function(div)
    local wrapper = div.classes:includes("centred") and "#align(center)["
      or div.identifier == "refs" and "#bibliography-list["
    if wrapper then
      return { pandoc.RawBlock("typst", wrapper), div, pandoc.RawBlock("typst", "]") }
    end
  end,
  Table = function(table) -- Typst shares out the width better than a count of dashes does
    for _, column in ipairs(table.colspecs) do
      column[1], column[2] = column[1] == "AlignDefault" and "AlignLeft" or column[1], nil
    end
    return table
  end,
}

local FOR_HTML = {
  Header = function(heading)
    heading.level = math.min(heading.level + 1, 6) -- the title is the first level
    return heading
  end,
  Table = function(table)
    return pandoc.Div(FOR_TYPST.Table(table), { class = "scroll" })
  end,
  CodeBlock = function(block)
    if block.classes:includes("printed") then
      return pandoc.RawBlock("html", "<pre>" .. common.escape_html(block.text) .. "</pre>")
    end
  end,
  Figure = function(figure) -- its caption describes a picture that has no description of its own
    return figure:walk({
      Image = function(image)
        image.caption = #image.caption > 0 and image.caption or pandoc.utils.stringify(figure.caption.long)
        return image
      end,
    })
  end,
}

function page.finish(document, _, cites)
  if cites then
    document = pandoc.utils.citeproc(document)
  end
  local meta = document.meta
  meta.bibliography = nil
  meta["plain-title"] = pandoc.utils.stringify(meta.title or "")
  if TYPST then
    meta["title-string"] = typst_string(meta.title or "")
    meta["author-strings"] = pandoc.List(meta.author or {}):map(function(lines)
      local name = pandoc.Inlines({})
      for _, inline in ipairs(lines) do
        if inline.t == "LineBreak" then
          break
        end
        name:insert(inline)
      end
      return typst_string(name)
    end)
    meta.language = meta.lang:sub(1, 2):lower()
  end
  return document:walk(TYPST and FOR_TYPST or FOR_HTML)
end

return page
