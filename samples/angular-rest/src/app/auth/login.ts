import type { HttpErrorResponse } from '@angular/common/http'
import { Component, inject, signal } from '@angular/core'
import { form, FormField, FormRoot, required } from '@angular/forms/signals'
import { MatButton } from '@angular/material/button'
import { MatInputModule } from '@angular/material/input'
import { Router } from '@angular/router'
import { Icon } from '../shell/icon'
import { Session } from './session'

@Component({
  selector: 'app-login',
  imports: [FormField, FormRoot, Icon, MatButton, MatInputModule],
  templateUrl: './login.html',
  styleUrl: './login.css',
})
export class Login {
  private readonly session = inject(Session)
  private readonly router = inject(Router)
  private readonly credentials = signal({ user: '', password: '' })

  protected readonly error = signal('')
  protected readonly form = form(
    this.credentials,
    ({ user, password }) => {
      required(user)
      required(password)
    },
    { submission: { action: () => this.logIn() } },
  )

  private async logIn() {
    try {
      await this.session.logIn(this.credentials())
      await this.router.navigate(['/orders'])
    } catch (thrown) {
      const { status, error } = thrown as HttpErrorResponse
      this.error.set(status === 403 ? error.message : 'The server cannot be reached. Try again.')
    }
  }
}
