type ProductRow = { id: string; name: string; price: number; stock: number }
type LineRow = { id: string; productId: string; quantity: number }

export type OrderRow = {
  id: string
  number: number
  placedAt: string
  customer: string
  status: string
  note: string
  total: number
  lines: LineRow[]
  tags: string[]
}

export type Shop = {
  orders: OrderRow[]
  products: ProductRow[]
  tags: { id: string; name: string }[]
  counters: { lastNumber: number }
}

export function totalOf(lines: LineRow[], products: ProductRow[]) {
  return lines.reduce((sum, line) => sum + line.quantity * products.find(({ id }) => id === line.productId)!.price, 0)
}

const FIRST_NAMES = 'Amara Bruno Chloé Dmitri Elif Farid Greta Hiro Inès Jonas Keiko Luca Maya'.split(' ')
const STATUSES = ['open', 'paid', 'shipped', 'open', 'shipped', 'paid', 'shipped']
const HOUR = 3_600_000

/** Makes up the same orders at every start. The keys begin at 1 in each shop, and the prices are in cents. */
function seed(count: number, firstNumber: number, surnames: string[], prices: Record<string, number>, tags: string[]) {
  const pick = <T>(list: T[], index: number) => list[index % list.length]
  const products = Object.entries(prices).map(([name, price], at) => ({ id: `${at + 1}`, name, price, stock: 8 + at }))
  const orders = Array.from({ length: count }, (_, at): OrderRow => {
    const lines = Array.from({ length: 1 + (at % 3) }, (_, line) => ({
      id: `${at + 1}-${line + 1}`,
      productId: pick(products, at * 2 + line).id,
      quantity: 1 + ((at + line * 3) % 4),
    }))
    return {
      id: `${at + 1}`,
      number: firstNumber + at,
      placedAt: new Date(Date.UTC(2026, 2, 31) - (count - at) * 7 * HOUR).toISOString(),
      customer: `${pick(FIRST_NAMES, at * 5)} ${pick(surnames, at * 3)}`,
      status: pick(STATUSES, count - 1 - at),
      note: at % 4 === 2 ? 'Please leave the parcel with a neighbour.' : '',
      total: totalOf(lines, products),
      lines,
      tags: pick([['1'], [], ['2'], [], ['1', '3']], at),
    }
  })
  return {
    orders,
    products,
    tags: tags.map((name, at) => ({ id: `${at + 1}`, name })),
    counters: { lastNumber: firstNumber + count - 1 },
  }
}

export const coffeeShop: Shop = seed(
  135,
  1001,
  ['Okafor', 'Lindqvist', 'Moreau', 'Tanaka', 'Novak', 'Haddad', 'Whitlock', 'Ferreira', 'Brandt', 'Castillo', 'Rahman'],
  {
    'House blend, 1 kg': 2450,
    'Ethiopia Guji, 250 g': 1290,
    'Decaf, 250 g': 980,
    'Hand grinder': 6900,
    'Pour-over kettle': 4575,
    'Paper filters': 425,
    'Stoneware mug': 1600,
  },
  ['Gift', 'Express', 'Wholesale'],
)

export const plantShop: Shop = seed(
  42,
  5001,
  ['Ashby', 'Dunmore', 'Kowal', 'Petrov', 'Sandoval', 'Yilmaz', 'Verhoeven'],
  { Monstera: 3400, 'Boston fern': 1850, 'Snake plant': 2190, 'Terracotta pot': 975, 'Watering can': 2725 },
  ['Fragile', 'Pickup', 'Office'],
)
