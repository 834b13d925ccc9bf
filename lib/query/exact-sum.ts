/**
 * A sum without rounding error, held as floats that do not overlap (Shewchuk's expansions). Adding and later taking
 * away a value leaves no trace, so a live sum equals a fresh one whatever came before.
 */
export class ExactSum {
  count = 0
  private readonly partials: number[] = []
  private positiveInfinities = 0
  private negativeInfinities = 0

  /** `sign` is 1 to add the value and -1 to take it away. */
  add(value: number, sign: 1 | -1): void {
    this.count += sign
    if (value === Infinity) this.positiveInfinities += sign
    else if (value === -Infinity) this.negativeInfinities += sign
    else this.grow(value * sign)
  }

  copy(): ExactSum {
    return Object.assign(new ExactSum(), this, { partials: [...this.partials] })
  }

  get value(): number {
    if (this.positiveInfinities + this.negativeInfinities > 0) {
      return (this.positiveInfinities > 0 ? Infinity : 0) - (this.negativeInfinities > 0 ? Infinity : 0)
    }
    const { partials } = this
    let at = partials.length
    let total = 0
    let error = 0
    while (at > 0 && error === 0) {
      const partial = partials[--at]!
      const sum = total + partial
      error = partial - (sum - total)
      total = sum
    }
    // If the total lies exactly between two floats, the sign of the remaining partials decides which way it rounds.
    const tips = at > 0 && error < 0 === partials[at - 1]! < 0 && total + 2 * error - total === 2 * error
    return tips ? total + 2 * error : total
  }

  private grow(value: number): void {
    const { partials } = this
    let carry = value
    let kept = 0
    for (const partial of partials) {
      const sum = carry + partial
      const error = Math.abs(carry) < Math.abs(partial) ? carry - (sum - partial) : partial - (sum - carry)
      if (error !== 0) partials[kept++] = error
      carry = sum
    }
    if (carry !== 0) partials[kept++] = carry
    if (kept < partials.length) partials.length = kept
  }
}
