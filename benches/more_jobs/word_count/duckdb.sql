select word, count(*) as n
from (
    select unnest(string_split(regexp_replace(lower(line), '[,.]', '', 'g'), ' ')) as word
    from read_csv(getvariable('lines'), columns = {'line': 'varchar'}, sep = '\t', quote = '', auto_detect = false)
)
group by all
