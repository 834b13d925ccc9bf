import fc from 'fast-check'
import { createStore, escapeLike, Model } from 'rxjs-entity-store'

class Product extends Model {
  static entity = 'products'
  static fields() {
    return { id: this.uid(), name: this.string('') }
  }
}

it('finds the text that a user has typed, wildcards and backslashes included', () => {
  const text = fc.string({ unit: fc.constantFrom('a', 'b', '%', '_', '\\'), maxLength: 4 })
  fc.assert(
    fc.property(fc.array(text), text, (names, search) => {
      const products = createStore().repo(Product)
      products.save(names.map((name) => ({ name })))
      const found = products.whereLike('name', `%${escapeLike(search)}%`).get()
      expect(found.map(({ name }) => name)).toEqual(names.filter((name) => name.includes(search)))
    }),
    { seed: 18 },
  )
})
