-- What the other files share.

os.setlocale("C") -- or %s could match a byte inside an accented letter

local common = {}

-- Tell the user of something in a cell that did not reach the page as it was written.
function common.report(cell, message)
  io.stderr:write("problem: ", pandoc.json.encode({ cell, message }), "\n")
end

-- The start of some text, on one line, to quote in a message.
function common.quoted(text)
  local line = text:gsub("%s+", " ")
  local start = pandoc.text.sub(line, 1, 60)
  return "`" .. start .. (start == line and "`" or "...`")
end

-- A label in the characters that LaTeX, Typst and HTML all allow.
function common.safe_label(label)
  return (label:gsub("[^%w:_%-]", function(byte)
    return ("x%02x"):format(byte:byte())
  end))
end

function common.escape_html(text)
  return (text:gsub('[&<>"]', { ["&"] = "&amp;", ["<"] = "&lt;", [">"] = "&gt;", ['"'] = "&quot;" }))
end

function common.set_of(words)
  local set = {}
  for word in words:gmatch("%S+") do
    set[word] = true
  end
  return set
end

return common
