select item.sku, sum(item.qty * item.price) as revenue
from (select unnest(items) as item from read_json(getvariable('events')) where kind = 'purchase')
group by all
