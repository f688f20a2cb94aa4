-- Displayed mathematics as rows, each with its own number, and formulas that every format can take.

local common = require("common")

local equations = {}

-- Environments in which LaTeX numbers each row, and those that are one numbered formula.
local BY_ROW = common.set_of("align alignat flalign gather eqnarray")
local WHOLE = common.set_of("equation multline displaymath")

-- `tex` cut at each `separator` that lies outside all braces and environments.
function equations.split(tex, separator)
  local parts, depth, start, i = pandoc.List(), 0, 1, 1
  while i <= #tex do
    local token = tex:match("^\\%a+", i) or tex:match("^\\.", i) or tex:sub(i, i)
    if token == "{" or token == "\\begin" then
      depth = depth + 1
    elseif token == "}" or token == "\\end" then
      depth = depth - 1
    elseif token == separator and depth == 0 then
      parts:insert(tex:sub(start, i - 1))
      start = i + #token
    end
    i = i + #token
  end
  parts:insert(tex:sub(start))
  return parts
end

local function trimmed(text)
  return text:match("^%s*(.-)%s*$")
end

-- MathJax forgives much that LaTeX does not.
function equations.strict(tex)
  tex = tex:gsub("(%d ?)%%", "%1\\%%") -- 5% is a percentage
  tex = (" " .. tex):gsub("([^\\])%%[^\n]*", "%1") -- any other % starts a comment
  tex = tex:gsub("([^\\])#", "%1\\#"):gsub("\n%s*\n", "\n")
  tex = tex:gsub("\\lt%f[%A]", "<"):gsub("\\gt%f[%A]", ">")
  tex = tex:gsub("(\\text%a*)(%b{})", function(command, text)
    return command .. text:gsub("\\?([_&])", "\\%1")
  end)
  return (trimmed(tex):gsub("\\$", "\\ "))
end

-- Whether pandoc can read a formula. One that it cannot, such as \input{file}, is never passed on.
function equations.readable(tex)
  local formula = pandoc.Pandoc(pandoc.Plain(pandoc.Math("DisplayMath", tex)))
  local written = pandoc.write(formula, "html", { html_math_method = "mathml" })
  return written:find("<math") ~= nil and not tex:find("^^", 1, true)
end

local function read_row(tex, numbered)
  local row = { labels = pandoc.List() }
  tex = tex:gsub("\\label%s*{([^}]*)}", function(label)
    row.labels:insert(label)
    return ""
  end)
  tex = tex:gsub("\\tag%*?%s*(%b{})", function(tag)
    row.tag = tag:sub(2, -2)
    return ""
  end)
  local without, suppressed = tex:gsub("\\nonumber", "\\notag"):gsub("\\notag", "")
  row.tex = trimmed(without:gsub("^%[[%d.]+%a%a%]", "")) -- the extra space of \\[2mm]
  row.counted = not row.tag and (#row.labels > 0 or (numbered and suppressed == 0))
  return row
end

-- Each row has its `tex`, its `labels`, and a `tag` or else whether it is `counted`.
function equations.rows(tex)
  local name, star, body, after = tex:match("^\\begin{(%a+)(%*?)}(.*)\\end{%1%*?}(.*)$")
  local numbered = star == "" and name ~= "displaymath"
  if BY_ROW[name] then
    body = name == "alignat" and body:gsub("^%s*{%d+}", "") or body
    body = name == "eqnarray" and body:gsub("&([^&]*)&", "&%1") or body
    local rows = equations.split(body .. after, "\\\\"):map(function(row)
      return read_row(row, numbered)
    end)
    return rows:filter(function(row)
      return row.tex ~= ""
    end)
  end
  local row = WHOLE[name] and read_row(body .. after, numbered) or read_row(tex, false)
  if #equations.split(row.tex, "&") > 1 then
    row.tex = "\\begin{aligned}\n" .. row.tex .. "\n\\end{aligned}"
  elseif #equations.split(row.tex, "\\\\") > 1 then
    row.tex = "\\begin{gathered}\n" .. row.tex .. "\n\\end{gathered}"
  end
  return pandoc.List({ row })
end

return equations
