select * exclude (n)
from (select *, row_number() over () as n from read_csv(getvariable('rows'), types = {'time': 'varchar'}))
qualify n = min(n) over (partition by user_id, page)
order by n
